package infer

import (
	"fmt"
	"strings"
	"sync/atomic"

	"radarfs/internal/parallel"
)

// countedBytes is the most of a sample that is carved to count what a profile reproduces.
const countedBytes = 256 << 20

// A layoutTotals is what one layout carves from a sample.
type layoutTotals struct {
	carveCounts
	pages   int
	longest [2]int // key and value
}

// explain carves the sample with a profile, and says what speaks for it.
func (s *sampler) explain(p *Profile) *Result {
	size := p.spec.PageSize
	windows := (len(s.data) + windowSize - 1) / windowSize
	chosen := map[int]bool{}
	var order []int
	sampled := each(s.windows, func(_ int, w *window) int { return w.offset / windowSize })
	for _, i := range append(sampled, scattered(windows)...) {
		if !chosen[i] && len(order) < countedBytes/windowSize {
			chosen[i] = true
			order = append(order, i)
		}
	}
	counts := make([][]layoutTotals, len(order))
	found := make([]atomic.Bool, s.known.size)
	readers := make([]pageReader, parallel.Workers())
	var pages atomic.Int64
	parallel.For(len(order), func(worker, i int) {
		r := &readers[worker]
		counts[i] = make([]layoutTotals, len(p.spec.Layouts))
		for at := order[i] * windowSize; at+size <= min((order[i]+1)*windowSize, len(s.data)); at += size {
			pages.Add(1)
			if n, verdict := r.readAny(&p.spec, s.data[at:]); verdict == recordPage {
				counts[i][n].note(s.tallyPage(r, &p.spec.Layouts[n], func(id int) { found[id].Store(true) }), r)
			}
		}
	})
	result := &Result{Profile: p, Known: s.known.size}
	for i := range found {
		if found[i].Load() {
			result.Reproduced++
		}
	}
	if len(order) < windows {
		result.say("The sample is large, so these figures are for %d MiB spread over it; "+
			"known records elsewhere are not counted.", len(order)*windowSize>>20)
	}
	for n := range p.spec.Layouts {
		var total layoutTotals
		for _, c := range counts {
			total.add(c[n].carveCounts)
			total.pages = total.pages + c[n].pages
			total.longest = [2]int{max(total.longest[0], c[n].longest[0]), max(total.longest[1], c[n].longest[1])}
		}
		result.describe(n, total, int(pages.Load()))
	}
	if result.Reproduced == 0 {
		result.say("No known record confirms this. The structure shows where items lie; " +
			"where a key starts and ends within one is a guess.")
	}
	return result
}

func (c *layoutTotals) note(y carveCounts, r *pageReader) {
	c.add(y)
	c.pages++
	for i := range r.slots {
		if s := &r.slots[i]; s.state == whole {
			c.longest = [2]int{max(c.longest[0], s.key.len()), max(c.longest[1], s.value.len())}
		}
	}
}

func (r *Result) say(format string, args ...any) {
	r.Reasons = append(r.Reasons, fmt.Sprintf(format, args...))
}

func (r *Result) describe(n int, c layoutTotals, pages int) {
	l := &r.Profile.spec.Layouts[n]
	var marks []string
	for _, m := range l.Match {
		marks = append(marks, fmt.Sprintf("byte %d is %x", m.At, string(m.Hex)))
	}
	test := "no byte is needed to tell them from the others"
	if len(marks) > 0 {
		test = "in those, " + strings.Join(marks, " and ")
	}
	if n == 0 {
		r.say("Page size: %d bytes, the size at which a directory recurs. %d of %d pages hold records; %s.",
			r.Profile.spec.PageSize, c.pages, pages, test)
		r.describeDirectory(l)
	} else {
		r.say("Another kind of page: %d more hold records of the same form, with the directory at %d; %s.",
			c.pages, l.Directory.At, test)
	}
	var items []string
	for _, it := range l.Items {
		var fields []string
		for _, f := range it.Fields {
			fields = append(fields, f.String())
		}
		items = append(items, strings.Join(fields, ", "))
	}
	r.say("Record: %s.", strings.Join(items, "; and as an item of its own: "))
	r.say("Evidence: %d of %d entries lead to a whole record that overlaps no other, "+
		"and %d of those end where the next item starts.", c.whole, c.entries, c.touching)
	if n == 0 {
		r.describeDoubts(l, c)
	}
}

func (r *Result) describeDirectory(l *layout) {
	count := "ends at the first zero pointer, as no number was found to count it"
	if l.Count != nil {
		count = fmt.Sprintf("is counted by the %s%s at %d", l.Count.Type, l.Count.coding, l.Count.At)
	}
	p := l.Items[0].Pointer
	holds := fmt.Sprintf("a %s offset from the %s", p.Type, strings.ReplaceAll(string(p.From), "_", "'s "))
	if len(l.Items) == 2 {
		holds += " for each of two items"
	}
	for _, length := range l.Directory.Lengths {
		holds += ", " + field{Is: length.Is, Type: length.Type, coding: length.coding}.String()
	}
	r.say("Directory: starts at %d, steps by %d, and %s. An entry holds %s.",
		l.Directory.At, l.Directory.Step, count, holds)
	if l.ExtraPages != nil {
		r.say("Long pages: the %s at %d counts the pages that continue one; with it, more records are whole.",
			l.ExtraPages.Type, l.ExtraPages.At)
	}
	if l.TextKeys {
		r.say("Bookkeeping: some pages of this form have no key that is text, and no known record; " +
			"text_keys leaves them out.")
	}
}

func (r *Result) describeDoubts(l *layout, c layoutTotals) {
	for _, it := range l.Items {
		for _, f := range it.Fields {
			longest := c.longest[0]
			if f.Is == isValueLength {
				longest = c.longest[1]
			}
			switch {
			case f.Is.isContent() && f.Size > 0:
				r.say("Open: every %s has %d bytes, so its length field, if it has one, cannot be told.", f.Is, f.Size)
			case (f.Is == isKeyLength || f.Is == isValueLength) && f.Type.width() <= 1 && f.Base+longest*max(f.Scale, 1) < 0x80:
				r.say("Open: no %s reaches 128, so u8, varint_le and varint_be fit it equally.", f.Is)
			}
		}
	}
}

// String says how a value is stored, after a space, or nothing if it is stored plainly.
func (c coding) String() string {
	switch {
	case c.Scale == 0 && c.Base == 0:
		return ""
	case c.Scale == 0:
		return fmt.Sprintf(" (n%+d)", c.Base)
	}
	return fmt.Sprintf(" (%dn%+d)", c.Scale, c.Base)
}

// String describes the field in a few words.
func (f field) String() string {
	switch {
	case f.Is == isFixed:
		return fmt.Sprintf("fixed %x", string(f.Hex))
	case f.Type != noType:
		return fmt.Sprintf("%s %s%s", f.Is, f.Type, f.coding)
	case f.Size > 0:
		return fmt.Sprintf("%s %d", f.Is, f.Size)
	}
	return string(f.Is)
}
