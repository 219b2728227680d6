package auditlog

import (
	"cmp"
	"slices"

	"radarfs/internal/canonical"
)

// sampledSpans is how many spans at each end of a file are read to see how it joins its neighbours.
const sampledSpans = 2

// A change is an entry reduced to what shows whether it follows on from another.
type change struct {
	time     Time
	key      canonical.Digest
	old, new canonical.Digest // zero if the entry does not say, and absentValue if the key is absent
}

var absentValue = canonical.Digest{Lo: 1}

// A sample is the changes at the ends of a file. If the file is short, all three are the same.
type sample struct{ all, head, tail []change }

func (l *Log) sample(f *file) *sample {
	if f.sample != nil {
		return f.sample
	}
	if len(f.pieces) <= 2*sampledSpans {
		all := l.changes(f.pieces)
		f.sample = &sample{all, all, all}
	} else {
		head, tail := l.changes(f.pieces[:sampledSpans]), l.changes(f.pieces[len(f.pieces)-sampledSpans:])
		f.sample = &sample{slices.Concat(head, tail), head, tail}
	}
	return f.sample
}

func (l *Log) changes(spans []span) (changes []change) {
	reader := l.NewReader()
	hasher := canonical.NewHasher(canonical.Rules{})
	for _, s := range spans {
		for f := range s.source.frames(s.start, s.end) {
			if reader.parse(s.source, f, false) == "" && reader.entry.Op != harmless {
				changes = append(changes, reader.entry.change(hasher))
			}
		}
	}
	return changes
}

func (e *Entry) change(hasher *canonical.Hasher) change {
	c := change{time: e.Time, key: canonical.Bytes(slices.Concat(e.Collection, []byte{0}, e.Key))}
	if !e.Op.OnFields() {
		c.old = hasher.Logged(e.Old.Text, e.Old.Binary, true)
		c.new = hasher.Logged(e.New.Text, e.New.Binary, true)
	}
	switch e.Op {
	case Insert:
		c.old = absentValue
	case Delete:
		c.new = absentValue
	}
	return c
}

// A chain counts the changes whose old value is the last new value of their key (links), and the others (breaks).
type chain struct {
	links, breaks int
	last          map[canonical.Digest]canonical.Digest
}

func newChain(changes ...[]change) *chain {
	c := &chain{last: map[canonical.Digest]canonical.Digest{}}
	for _, run := range changes {
		for _, next := range run {
			c.add(next)
		}
	}
	return c
}

func (c *chain) add(next change) {
	var unknown canonical.Digest
	switch before := c.last[next.key]; {
	case before == unknown || next.old == unknown:
	case before == next.old:
		c.links++
	default:
		c.breaks++
	}
	c.last[next.key] = next.new
}

// isClearlyBetter allows for chance: a wrong order has some links too, and an unlogged change breaks the right one.
func (c chain) isClearlyBetter(other chain) bool {
	return c.links > other.links+1 && 4*c.breaks <= c.links && 2*c.breaks < other.breaks
}

func (l *Log) samples(files []*file) (changes [][]change) {
	for _, f := range files {
		changes = append(changes, l.sample(f).all)
	}
	return changes
}

func (l *Log) chainInOrder(files []*file) *chain { return newChain(l.samples(files)...) }

func (l *Log) chainByTime(files []*file) *chain {
	changes := slices.Concat(l.samples(files)...)
	slices.SortStableFunc(changes, func(a, b change) int { return cmp.Compare(a.time, b.time) })
	return newChain(changes)
}

// chainAtJoins adds up chainAcross for each two neighbours.
func (l *Log) chainAtJoins(s series) (total chain) {
	s.neighbours(func(earlier, later *file) {
		links, breaks := l.chainAcross(earlier, later)
		total.links += links
		total.breaks += breaks
	})
	return total
}

// chainAcross counts only the links and breaks between the end of one file and the start of another.
func (l *Log) chainAcross(earlier, later *file) (links, breaks int) {
	tail, head := l.sample(earlier).tail, l.sample(later).head
	both := newChain(tail, head)
	first, second := newChain(tail), newChain(head)
	return both.links - first.links - second.links, both.breaks - first.breaks - second.breaks
}
