package typed

import (
	"cmp"
	"context"

	"radarfs/internal/parallel"
)

// Habits are the spellings that an application uses in each field of each collection. They are learnt from pairs of a
// stored value and its logged spelling.
type Habits struct {
	fields  map[fieldID]*habit
	order   []fieldID // in which they were met
	renames bool      // the log has a naming policy
}

type fieldID struct {
	collection string
	at         path
}

// A habit is what is known of one field. Each count is of pairs.
type habit struct {
	name string
	held kinds // the types that its stored values have

	asIs int // the logged value was the stored one's normal form already
	// For each spelling: how often it gave the stored value, and how often it gave another although the two were equal.
	used, unused [len(spellings)]int
	sets, lists  int

	equal int                        // by any spelling
	cut   [len(coarsePrecisions)]int // the logged time was the stored one, less some digits

	sameName, otherName int // a logged field of this name was stored under it, or under storedName
	storedName          string

	enumPairs map[[2]scalar]int // a logged value and the stored one, where they could be two names of an enum's member
	enum      map[scalar]scalar // the pairs that were accepted
}

const (
	// minOutvoting is how many times more often a spelling must have been wrong than right, to be ruled out.
	minOutvoting = 3
	// maxFields bounds the memory that documents cost whose member names are data. Such fields have no habits to learn.
	maxFields = 1 << 14
	// maxEnumPairs is the most different pairs in a field that is taken for an enum.
	maxEnumPairs = 256
)

var noHabit habit

func (h *Habits) of(collection string, at path) *habit {
	if h != nil {
		if known := h.fields[fieldID{collection, at}]; known != nil {
			return known
		}
	}
	return &noHabit
}

func (h *habit) rulesOut(spelling int) bool {
	return spellings[spelling].ambiguous && h.unused[spelling] >= minOutvoting*max(h.used[spelling], 1)
}

// Pair is a stored value with the logged value that should equal it.
type Pair struct{ Stored, Logged Value }

// Learn adds what some pairs show. If there are more fields than are kept, the first ones count.
// After the last call comes [Habits.Settle].
//
// newSource makes a function for one goroutine, which returns the ith of the n pairs, or false if that is of no use.
func (h *Habits) Learn(ctx context.Context, rules *Rules, n int, newSource func() func(i int) (Pair, bool)) error {
	const pairsPerRun = 2048
	for first := 0; first < n; first += pairsPerRun * parallel.Workers() {
		seen := make([]*Habits, parallel.Workers())
		err := parallel.ForContext(ctx, len(seen), func(_, run int) {
			start := min(first+run*pairsPerRun, n)
			seen[run] = observe(rules, newSource(), start, min(start+pairsPerRun, n))
		})
		if err != nil {
			return err
		}
		for _, more := range seen {
			h.add(more)
		}
	}
	return nil
}

// Settle draws the conclusions from all that was learnt.
func (h *Habits) Settle() {
	for _, field := range h.fields {
		field.settleEnum()
	}
	h.settleNames()
}

// NewHabits returns habits that know nothing yet.
func NewHabits() *Habits { return &Habits{fields: map[fieldID]*habit{}} }

// field returns a habit to add to. Past the limit it is one that is not kept.
func (h *Habits) field(id fieldID) *habit {
	known := h.fields[id]
	if known == nil {
		known = &habit{}
		if len(h.fields) < maxFields {
			h.fields[id] = known
			h.order = append(h.order, id)
		}
	}
	return known
}

func (h *Habits) add(other *Habits) {
	for _, id := range other.order {
		sum, more := h.field(id), other.fields[id]
		sum.name = cmp.Or(sum.name, more.name)
		sum.held |= more.held
		sum.asIs += more.asIs
		sum.equal += more.equal
		sum.sameName += more.sameName
		sum.storedName = cmp.Or(sum.storedName, more.storedName)
		if sum.storedName == more.storedName {
			sum.otherName += more.otherName
		}
		for i := range sum.cut {
			sum.cut[i] += more.cut[i]
		}
		sum.sets += more.sets
		sum.lists += more.lists
		for i := range spellings {
			sum.used[i] += more.used[i]
			sum.unused[i] += more.unused[i]
		}
		for pair, n := range more.enumPairs {
			sum.addEnumPair(pair, n)
		}
	}
}

func observe(rules *Rules, source func(int) (Pair, bool), start, end int) *Habits {
	o := &observer{habits: NewHabits()}
	z := NewNormalizer(rules, nil)
	z.observer = o
	for i := start; i < end; i++ {
		pair, ok := source(i)
		if !ok {
			continue
		}
		o.collection = pair.Stored.Collection
		o.stored = map[path][]scalar{}
		o.names = map[path]string{}
		o.counted = map[*int]bool{}
		z.Start(o.collection)
		z.Stored(pair.Stored)
		z.Logged(pair.Logged)
	}
	return o.habits
}

// An observer counts what one pair shows.
type observer struct {
	habits     *Habits
	collection string
	stored     map[path][]scalar // the scalars of each field in order, less those that a logged one has been paired with
	names      map[path]string   // the stored name of each member, by the path of its folded name
	counted    map[*int]bool
}

func (o *observer) habit(at path) *habit { return o.habits.field(fieldID{o.collection, at}) }

// count adds one, but only once for a pair: one record with a long array must not outvote many.
func (o *observer) count(counter *int) {
	if !o.counted[counter] {
		o.counted[counter] = true
		*counter++
	}
}

func (o *observer) noteStored(n *node, at path, kind kinds) {
	h := o.habit(at)
	h.name = cmp.Or(h.name, n.name)
	h.held |= kind
	if n.syntax == object {
		for i := range n.items {
			o.names[at.member(foldName(n.items[i].name))] = n.items[i].name
		}
	}
	switch {
	case kind&setKind != 0:
		o.count(&h.sets)
	case kind&listKind != 0:
		o.count(&h.lists)
	case n.isScalar():
		o.stored[at] = append(o.stored[at], scalarOf(n))
	}
}

func (o *observer) noteLogged(z *Normalizer, n *node, at path) {
	held := z.kinds[at]
	if held == 0 {
		return
	}
	h := o.habit(at)
	isEqual := z.isStored(n, at)
	if isEqual {
		o.count(&h.asIs)
	}
	var wrong []int
	for i := range spellings {
		// That a field's "5" is stored as text tells that it does not stand for a number.
		if s := &spellings[i]; held&s.of != 0 || s.of&numberKind != 0 && held&textKind != 0 {
			normal, ok := s.read(z.rules, n)
			switch {
			case !ok || n.isScalar() && scalarOf(&normal) == scalarOf(n) && isEqual:
			case z.isStored(&normal, at) && (!normal.isNull() || !isEqual):
				o.count(&h.used[i])
				isEqual = true
			default:
				wrong = append(wrong, i)
			}
		}
	}
	if isEqual {
		o.count(&h.equal)
		for _, i := range wrong {
			o.count(&h.unused[i])
		}
	} else if held&clockKinds != 0 {
		o.noteCutTime(z, n, at)
	}
	if rest := o.stored[at]; len(rest) > 0 && n.isScalar() {
		o.stored[at] = rest[1:]
		if !isEqual && couldBeEnum(z.rules, held, scalarOf(n), rest[0]) {
			h.addEnumPair([2]scalar{scalarOf(n), rest[0]}, 1)
		}
	}
}

// HasAmbiguousSpellings reports whether some pair was equal only by a spelling that could also mean another value.
func (h *Habits) HasAmbiguousSpellings() bool {
	for _, field := range h.fields {
		if field.held&ambiguousNormalForms != 0 || field.otherName > 0 || field.cut != noHabit.cut {
			return true
		}
		for i := range spellings {
			if field.used[i] > 0 && spellings[i].ambiguous {
				return true
			}
		}
	}
	return false
}
