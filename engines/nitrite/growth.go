package nitrite

import (
	"errors"

	"radarfs/carver"
	"radarfs/engines/internal/expansion"
	"radarfs/engines/internal/javaser"
)

// A page or a bare document claims by its offset.
type (
	allowance = expansion.Allowance[int64]
	claim     = expansion.Claim[int64]
)

// rehearsal serves the leaves of the newest chunks first, and slack last.
func (s *store) rehearsal() expansion.Rehearsal[int64] {
	plain := *s
	plain.growth = nil
	v := plain.survey(func(carver.Damage) {})
	var parts []func(*worker, *carver.Sink)
	for _, sp := range v.newestFirst() {
		for part := range sp.parts {
			parts = append(parts, func(w *worker, out *carver.Sink) { v.carvePart(w, sp, part, out) })
		}
	}
	for i := range v.spans {
		parts = append(parts, func(w *worker, out *carver.Sink) { v.carveHoles(w, &v.spans[i], out) })
	}
	return expansion.Rehearsal[int64]{Parts: len(parts), Read: func(part int, on allowance) {
		w := hire(on)
		defer w.release()
		parts[part](w, discard())
	}}
}

func discard() *carver.Sink {
	return &carver.Sink{Emit: func(*carver.Record) {}, Report: func(carver.Damage) {}}
}

// quota is how many bytes the page or bare document that is being read may render to.
type quota struct {
	claim   claim
	most    int64 // that its size would justify
	granted int   // the ordinary, until a value needs more
	left    int
}

// allow starts on a page or a bare document. Shared references multiply, so what it may render to is tied to its size.
func (w *worker) allow(place extent, expanded int) {
	w.settle()
	w.claim = claim{On: w.growth, Item: place.start, Stored: int(place.end - place.start)}
	w.most = min(64<<10+256*int64(w.claim.Stored)+8*int64(expanded), carver.MaxValueSize)
	w.granted = int(min(w.most, w.claim.Ordinary()))
	w.left = w.granted
}

// settle pays for what was rendered since allow.
func (w *worker) settle() {
	w.claim.Charge(int64(w.granted - max(w.left, 0)))
	w.quota = quota{}
}

// render is appendJSON, which asks for a higher limit if the ordinary one is too low.
func (w *worker) render(dst []byte, v value) ([]byte, error) {
	before := w.left
	text, err := w.appendJSON(dst, v)
	if !isTooLarge(err) {
		return text, err
	}
	if limit := int(w.claim.Limit(w.most)); limit > w.granted {
		w.granted, w.left = limit, before+limit-w.granted
		if text, err = w.appendJSON(dst, v); !isTooLarge(err) {
			return text, err
		}
	}
	w.claim.Charge(int64(w.granted))
	w.refuse(w.claim)
	if int64(w.granted) < min(w.most, w.claim.Most()) {
		err = expansion.ErrSpent
	}
	return text, err
}

func isTooLarge(err error) bool {
	return err != nil && (errors.Is(err, errTooLarge) || errors.Is(err, javaser.ErrTooLarge))
}
