package objectgraph

import (
	"errors"

	"radarfs/engines/internal/expansion"
	"radarfs/engines/internal/pickle"
)

// A revision claims by its position, since back pointers can give many the same bytes.
type (
	allowance = expansion.Allowance[revisionID]
	claim     = expansion.Claim[revisionID]
)

// What an opcode or a rendered value, and an entry of a container, count as in bytes of expansion.
const (
	stepCost  = 24
	entryCost = 128
)

var errExpansion = errors.New("shared references expand its records past the limit for its size")

// isGrowth reports whether a state or a value was refused for its size, and not for a flaw.
func isGrowth(err error) bool {
	return errors.Is(err, expansion.ErrSpent) || errors.Is(err, errInflated) ||
		errors.Is(err, errExpansion) || errors.Is(err, pickle.ErrTooLarge)
}

// dryRun serves the newest revisions first, since the live ones are mostly among them.
func (g *graph) dryRun() expansion.DryRun[revisionID] {
	return expansion.DryRun[revisionID]{Parts: len(g.Revisions), Read: func(part int, on allowance) {
		g.renderedSize(revisionID(len(g.Revisions)-1-part), on)
	}}
}

// renderedSize renders all that a revision can give, and returns how many bytes that took.
func (g *graph) renderedSize(id revisionID, on allowance) int64 {
	c := g.takeCarving()
	defer g.carvings.Put(c)
	s, w := &c.plain.state, &c.plain.writer
	data := g.data(id, s)
	s.claim.On = on
	if s.load(data) != nil {
		return 0
	}
	var blob []byte
	if s.isBlob() {
		blob, _ = g.blob(id) // carving reports a file that is missing
	}
	return int64(len(blob)) + w.withLimit(s, func() {
		_ = w.measure(&c.key) // carving reports what is refused
		if s.hasAttributes() {
			c.key, _ = w.object(c.key[:0], s.field)
		}
	})
}

// inflate appends the content of a stream to start, as s.inflated, and charges its size to the file's allowance.
func (s *state) inflate(start, packed []byte) (err error) {
	const maxDeflateRatio = 1032
	most := mostInflated(packed)
	limit := min(most, s.claim.Ordinary())
	s.inflated, err = inflateWithin(start, packed, limit)
	if !errors.Is(err, errInflated) {
		return err
	}
	if raised := s.claim.Limit(most); raised > limit {
		limit = raised
		s.inflated, err = inflateWithin(start, packed, limit)
	}
	if err == nil {
		s.claim.Charge(int64(len(s.inflated)))
		return nil
	}
	s.claim.Charge(min(limit, maxDeflateRatio*int64(len(packed)))) // how far it got is not known
	if errors.Is(err, errInflated) && limit < most {
		return expansion.ErrSpent
	}
	return err
}

// writer renders the values of one state at a time, and holds them all to that state's limit.
type writer struct {
	renderer pickle.Renderer
	state    *state
	limit    int64 // the ordinary one, until a value needs more
	keyText  []byte
}

func newWriter(n Notation) writer {
	return writer{renderer: pickle.Renderer{Reference: n.appendReference}}
}

// room turns the limit into bytes and steps. Writing each loaded value once is free, so only repeats use up steps.
func (w *writer) room() pickle.Room {
	s := w.state
	return pickle.Room{
		Bytes: min(w.limit, 64<<10+1024*int64(s.claim.Stored)+8*int64(s.size)),
		Steps: w.limit/stepCost + int64(s.reader.Steps()),
	}
}

// withLimit calls use, which renders a state's values. It charges the file's allowance, and returns the bytes written.
func (w *writer) withLimit(s *state, use func()) (written int64) {
	w.state = s
	w.limit = s.claim.Ordinary()
	w.renderer.Room = w.room()
	use()
	granted, left := w.room(), w.renderer.Room
	written = granted.Bytes - max(left.Bytes, 0)
	s.claim.Charge(written + stepCost*max(granted.Steps-max(left.Steps, 0)-int64(s.reader.Steps()), 0))
	return written
}

// raise asks for a higher limit. If it gets one, it adds the gain to the room that there was before a value
// was refused, so that the value can be tried again.
func (w *writer) raise(before pickle.Room) bool {
	limit := w.state.claim.Limit(w.state.claim.Most())
	old := w.room()
	if limit == w.limit {
		return false
	}
	w.limit = limit
	now := w.room()
	w.renderer.Room = pickle.Room{Bytes: before.Bytes + now.Bytes - old.Bytes, Steps: before.Steps + now.Steps - old.Steps}
	return true
}

func (w *writer) isFull() bool { return w.renderer.Bytes < 0 }

// text returns a string's own bytes, and the JSON of anything else, which it writes to the scratch space.
func (w *writer) text(v pickle.Value, scratch *[]byte) (content []byte, err error) {
	if v.IsString() {
		content = v.Bytes()
		w.renderer.Bytes -= int64(len(content))
		if w.isFull() && (!w.raise(w.renderer.Room) || w.isFull()) {
			return nil, errExpansion
		}
		return content, nil
	}
	*scratch, err = w.appendJSON((*scratch)[:0], v)
	return *scratch, err
}

func (w *writer) appendJSON(dst []byte, v pickle.Value) ([]byte, error) {
	before := w.renderer.Room
	text, err := w.renderer.Append(dst, v)
	if err != nil && isGrowth(err) && w.raise(before) {
		return w.renderer.Append(dst, v)
	}
	return text, err
}

// object appends the state as an object of its class, without the attribute named omit, unless that is empty.
func (w *writer) object(dst []byte, omit string) ([]byte, error) {
	s, before := w.state, w.renderer.Room
	text, err := w.renderer.AppendObject(dst, s.class, s.arguments, s.own, omit)
	if err != nil && isGrowth(err) && w.raise(before) {
		return w.renderer.AppendObject(dst, s.class, s.arguments, s.own, omit)
	}
	return text, err
}

// measure holds all the entries of a container to one limit, which each of its parts alone could not do.
func (w *writer) measure(scratch *[]byte) error {
	for i := range w.state.count() {
		key, value := w.state.entry(i)
		_, _ = w.text(key, scratch) // carving reports a single value that is too deep or too large
		_, _ = w.text(value, scratch)
		if w.isFull() || w.renderer.Steps < 0 {
			return errExpansion
		}
	}
	return nil
}
