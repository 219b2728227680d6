package reconcile

import (
	"math"
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/census"
	"radarfs/internal/keytable"
)

// A balance counts the records of one key that have one value. Where a key has several records, they can share a value,
// so the log agrees with the baseline where the counts do.
type balance struct {
	then  int // in the baseline
	spare int // in the snapshot and not from the log, so perhaps from before it
	// By the log, at the place that has been reached: those that surely stand, and those that a blind entry may have ended.
	sure, unsure int
}

// contradictions counts the records that either side has and the other cannot have. A blind
// entry may remove a record from before the log, so with any such entry none can be missing.
func (b *balance) contradictions(blind bool) int {
	if blind {
		return max(b.sure-b.then, 0)
	}
	return max(b.sure-b.then, b.then-b.sure-b.spare, 0)
}

// distance counts the records by which the two sides most likely differ.
func (b *balance) distance() int {
	likely := b.sure + min(b.spare, b.then)
	return max(likely-b.then, b.then-likely-b.unsure, 0)
}

// A transfer is what one entry does to the balances. Either side is nil if it is absent or not known.
type transfer struct {
	from, to *balance
	fate     fate
}

// A fate is what becomes of the value that an entry brings.
type fate uint8

const (
	unknown fate = iota
	lasts        // until an entry replaces that very value, or to the end
	lost         // its record is next seen with another value
)

// A ledger is the balances of one key.
type ledger struct {
	balances map[sighting]*balance
	named    bool // every entry names its collection
}

func (l ledger) of(value canonical.Digest, collection census.CollectionID) *balance {
	if !l.named {
		collection = census.Anywhere
	}
	b := l.balances[sighting{value, collection}]
	if b == nil {
		b = new(balance)
		l.balances[sighting{value, collection}] = b
	}
	return b
}

// scoreSeveral scores a key with several records.
func (x *examiner) scoreSeveral(g *group, s scores) {
	t := x.newTrack(g, g.entries, x.now.Rekeyed)
	transfers := t.transfers(g)
	settleTransfers(transfers, t.swept || len(t.blind) > 0)
	blind := slices.ContainsFunc(g.entries, func(row keytable.Row[entry]) bool { return row.Fact.isBlind() })
	var exposed []*balance // one for each record that the next blind entry may end
	for i, tr := range transfers {
		var gain, confirm int
		move := func(b *balance, sure, unsure int) {
			gain, confirm = gain+b.contradictions(blind), confirm+b.distance()
			b.sure, b.unsure = b.sure+sure, b.unsure+unsure
			gain, confirm = gain-b.contradictions(blind), confirm-b.distance()
		}
		e := &g.entries[i].Fact
		for ; e.isBlind() && len(exposed) > 0; exposed = exposed[1:] {
			move(exposed[0], -1, 1)
		}
		if tr.from != nil {
			move(tr.from, -1, 0)
		}
		switch {
		case tr.to == nil:
		case tr.fate == lost:
			move(tr.to, 0, 1)
		case tr.fate == unknown:
			exposed = append(exposed, tr.to)
			fallthrough
		default:
			move(tr.to, 1, 0)
		}
		s.gains.set(e.at, int8(min(gain, math.MaxInt8)))
		s.confirms.set(e.at, int8(min(confirm, math.MaxInt8)))
	}
}

// settleTransfers gives each record of the snapshot to the latest entry that could have brought it.
// mayEnd says that some entry may have ended a record without naming it.
func settleTransfers(transfers []transfer, mayEnd bool) {
	broken := false // the snapshot lacks a record that the log leaves standing
	for i := range slices.Backward(transfers) {
		switch tr := &transfers[i]; {
		case tr.to == nil || tr.fate == lasts:
		case tr.to.spare > 0:
			tr.to.spare, tr.fate = tr.to.spare-1, lasts
		case tr.fate == unknown && !mayEnd:
			tr.fate, broken = lasts, true
		}
	}
	for _, tr := range transfers {
		if broken && tr.to != nil { // its spare records are then more likely rolled back than older than the log
			tr.to.spare = 0
		}
	}
}

// transfers follows all of a key's entries from no known state, and returns what each does.
// The balances are left as they stood before the first, but that spare counts every record of the snapshot.
func (t *track) transfers(g *group) []transfer {
	books := ledger{map[sighting]*balance{}, !slices.ContainsFunc(g.entries, func(row keytable.Row[entry]) bool { return row.Fact.collection == census.Anywhere })}
	then := t.liveFacts(g.then)
	t.ends = then
	for _, fact := range then {
		books.of(fact.Value, fact.Collection).then++
	}
	for _, fact := range t.liveFacts(g.now) {
		books.of(fact.Value, fact.Collection).spare++
	}
	transfers, latest := make([]transfer, len(g.entries)), map[*lane]*transfer{}
	for i := range g.entries {
		e, tr := &g.entries[i].Fact, &transfers[i]
		l := t.laneFor(e)
		if l == nil {
			continue
		}
		claimed, after, gap := t.step(&l.state, e)
		for n := 0; claimed.partial && n < min(len(then), searchWidth); n++ { // the log may start at the baseline
			if whole := stateOf(then[n], inBaseline); meet(then[n].Collection, l.collection) && t.same(&claimed, &whole) {
				claimed, after, _ = t.step(&whole, e)
			}
		}
		if claimed.present() && !claimed.partial {
			tr.from = books.of(claimed.digest, l.collection)
		}
		if after.present() && !after.partial {
			tr.to = books.of(after.digest, l.collection)
		}
		if earlier := latest[l]; earlier != nil && gap {
			earlier.fate = lost
		} else if earlier != nil {
			earlier.to, earlier.fate = tr.from, lasts
		}
		if tr.from != nil && (gap || latest[l] == nil) { // it was there from before the log
			tr.from.sure++
		}
		t.unfile(l)
		l.state, latest[l] = after, tr
		t.file(l)
	}
	return transfers
}
