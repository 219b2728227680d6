package ravendb

import (
	"errors"

	"radarfs/carver"
	"radarfs/engines/internal/blittable"
	"radarfs/engines/internal/expansion"
)

// A row is identified by the address of its first byte, since one in a journal may have no offset.
type (
	allowance = expansion.Allowance[*byte]
	claim     = expansion.Claim[*byte]
)

var errGrowth = errors.New("past the limit for a row of its size")

// isGrowth reports whether a row was refused for its size, and not for a flaw.
func isGrowth(err error) bool {
	return errors.Is(err, expansion.ErrSpent) || errors.Is(err, errGrowth) || errors.Is(err, blittable.ErrTooLarge)
}

// dryRun lists the order in which rows draw on the file's limit on expansion: first the parts that may be live,
// then the others, and slack last.
func (s *store) dryRun() expansion.DryRun[*byte] {
	plain := *s
	plain.catalog.growth = nil
	plain.usesExpiry = false // judging an expiry reads rows again, which must not count twice
	v := plain.survey(func(carver.Damage) {})
	var first, later []carver.Part
	for i, p := range v.pages {
		for index := range p.Parts {
			if part := (carver.Part{Page: carver.PageIndex(i), Index: index}); p.Live {
				first = append(first, part)
			} else {
				later = append(later, part)
			}
		}
	}
	parts := append(first, later...)
	return expansion.DryRun[*byte]{Parts: len(parts) + len(v.pages), Read: func(part int, on allowance) {
		p := &packing{v.catalog.dictionaries, on}
		out := &carver.Sink{Emit: func(*carver.Record) {}, Report: func(carver.Damage) {}}
		if part < len(parts) {
			v.carve(parts[part], p, out)
		} else {
			v.slack(carver.PageIndex(part-len(parts)), p, out)
		}
	}}
}

// appendJSON renders the document that was last read. Its strings may be compressed in their turn.
func (r *reader) appendJSON(dst []byte) ([]byte, error) {
	text, err := r.decoder.AppendJSON(dst, r.json, r.claim.Ordinary())
	if !errors.Is(err, blittable.ErrTooLarge) {
		return text, err
	}
	most := min(r.claim.Most(), blittable.MostJSON(r.json))
	limit := r.claim.Limit(most)
	if limit > r.claim.Ordinary() {
		text, err = r.decoder.AppendJSON(dst, r.json, limit)
	}
	if err == nil {
		r.claim.Charge(int64(len(text) - len(dst)))
		return text, nil
	}
	r.claim.Charge(limit)
	if limit < most && errors.Is(err, blittable.ErrTooLarge) {
		err = expansion.ErrSpent
	}
	return dst, err
}
