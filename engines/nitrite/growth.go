package nitrite

import (
	"errors"

	"radarfs/carver"
	"radarfs/engines/internal/expansion"
	"radarfs/engines/internal/javaser"
)

// A small file must not expand to a huge output, so all its pages share one allowance of bytes.
// Each page, or each document found outside a page, is known to the allowance by its offset.
type (
	allowance = expansion.Allowance[int64]
	claim     = expansion.Claim[int64]
)

// dryRun gives the order in which pages draw on the allowance if it is too small for all: the leaves of the newest
// chunks first, and slack last.
func (s *store) dryRun() expansion.DryRun[int64] {
	plain := *s
	plain.growth = nil
	v := plain.survey(func(carver.Damage) {})
	v.history = nil
	var parts []func(*worker, *carver.Sink)
	for _, sp := range v.newestFirst() {
		for part := range sp.parts {
			parts = append(parts, func(w *worker, out *carver.Sink) { v.carvePart(w, sp, part, out) })
		}
	}
	for i := range v.spans {
		parts = append(parts, func(w *worker, out *carver.Sink) { v.carveHoles(w, &v.spans[i], out) })
	}
	return expansion.DryRun[int64]{Parts: len(parts), Read: func(part int, on allowance) {
		w := newWorker(on)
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
	most    int64 // the largest quota that its size would justify
	granted int   // the ordinary quota at first; raised if a value needs more
	left    int
}

// startQuota sets the quota for the next page or lone document, in proportion to its size. A limit is needed because
// a Java stream can refer to one object many times, and each reference is written out in full.
func (w *worker) startQuota(place extent, expanded int) {
	w.chargeQuota()
	w.claim = claim{On: w.growth, Item: place.start, Stored: int(place.end - place.start)}
	w.most = min(64<<10+256*int64(w.claim.Stored)+8*int64(expanded), carver.MaxValueSize)
	w.granted = int(min(w.most, w.claim.Ordinary()))
	w.left = w.granted
}

// chargeQuota takes what was rendered since startQuota from the allowance.
func (w *worker) chargeQuota() {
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
		w.left = before + limit - w.granted
		w.granted = limit
		text, err = w.appendJSON(dst, v)
		if !isTooLarge(err) {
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
