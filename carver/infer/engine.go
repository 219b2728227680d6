package infer

import (
	"fmt"
	"slices"
	"sync"

	"radarfs/carver"
	"radarfs/internal/parallel"
)

var _ carver.Engine = (*Profile)(nil)

// Name is what reports give as the engine.
func (*Profile) Name() string { return "profile" }

// DataFiles is empty: a profile knows no folder.
func (*Profile) DataFiles() []string { return nil }

// Detect claims nothing. A profile reads a file only when it is told to.
func (*Profile) Detect(*carver.Evidence) carver.Match { return carver.NoMatch }

// Open tries every page, since there is no header to say whether the profile fits.
func (p *Profile) Open(evidence *carver.Evidence) (carver.Store, error) {
	s := &store{spec: &p.spec, image: evidence.Data}
	s.readers.New = func() any { return new(pageReader) }
	size := p.spec.PageSize
	s.summaries = make([]pageSummary, len(s.image.Bytes)/size)
	readers := make([]pageReader, parallel.Workers())
	parallel.ForRuns(len(s.summaries), maxPageSize/size, func(worker, start, end int) {
		r := &readers[worker]
		for i := start; i < end; i++ {
			layout, verdict := r.readAny(s.spec, s.image.Bytes[i*size:])
			s.summaries[i].verdict = verdict
			if verdict == recordPage {
				unread := uint32(r.count[otherContent] + r.count[overlong])
				s.summaries[i] = pageSummary{verdict, uint8(layout), r.count[whole] > 0, unread}
			}
		}
	})
	if !slices.ContainsFunc(s.summaries, func(page pageSummary) bool { return page.holds }) {
		if err := carver.Packed(s.image.Bytes); err != nil {
			return nil, err
		}
		return nil, fmt.Errorf("the profile matches no page of this file (%d pages of %d bytes); "+
			"it may be for another format or page size, "+
			"so learn one from this file with radarfs infer", len(s.summaries), size)
	}
	return s, nil
}

// A pageSummary is what a profile made of one page.
type pageSummary struct {
	verdict verdict
	layout  uint8
	holds   bool   // a whole record
	unread  uint32 // entries that list something else
}

// A store is a file under a profile, and its own survey.
type store struct {
	spec      *spec
	image     *carver.Image
	summaries []pageSummary
	pages     []carver.Page
	copies    []slotID // in order
	readers   sync.Pool
}

func (s *store) Format() carver.Format {
	format := carver.Format{Version: fmt.Sprint(s.spec.Version), PageSize: s.spec.PageSize, Unrooted: true}
	var unread, unsound, firstUnread, firstUnsound int64
	for i, page := range slices.Backward(s.summaries) {
		offset := s.image.Base + int64(i)*int64(s.spec.PageSize)
		if page.unread > 0 {
			unread = unread + int64(page.unread)
			firstUnread = offset
		}
		if page.verdict == unsoundPage {
			unsound = unsound + 1
			firstUnsound = offset
		}
	}
	if unread > 0 {
		format.Warnings = append(format.Warnings, fmt.Sprintf(
			"directory entries that list no whole record of the profile's form are not shown: "+
				"%d, the first in the page at offset %d; "+
				"they may be values kept on other pages, the engine's bookkeeping or damage", unread, firstUnread))
	}
	if unsound > 0 {
		format.Warnings = append(format.Warnings, fmt.Sprintf(
			"pages that pass the profile's match but have no sound directory are not read: %d, the first at offset %d; "+
				"they may be of another kind, or damaged", unsound, firstUnsound))
	}
	return format
}

func (s *store) Survey(report func(carver.Damage)) carver.Survey {
	size := int64(s.spec.PageSize)
	s.pages = make([]carver.Page, len(s.summaries))
	for i, seen := range s.summaries {
		page := carver.Page{ID: carver.PageID(i), Image: s.image, Offset: int64(i) * size, Length: size, Type: "other"}
		switch seen.verdict {
		case recordPage:
			page.Type = "records"
			page.Live = true
			page.Parts = 1
			page.Collection = s.spec.Collection
		case unsoundPage:
			page.Type = "unsound"
		}
		s.pages[i] = page
	}
	if rest := int64(len(s.image.Bytes)) % size; rest > 0 {
		report(s.image.Damaged(int64(len(s.pages))*size, rest, "the file ends %d bytes into a page of %d", rest, size))
	}
	s.copies = s.findCopies()
	return s
}

func (s *store) Pages() []carver.Page { return s.pages }

func (s *store) Carve(part carver.Part, out *carver.Sink) {
	r := s.readers.Get().(*pageReader)
	defer s.readers.Put(r)
	l := &s.spec.Layouts[s.summaries[part.Page].layout]
	offset := s.pages[part.Page].Offset
	r.read(l, s.image.Bytes[offset:], s.spec.PageSize)
	for i := range r.slots {
		switch slot := &r.slots[i]; slot.state {
		case whole:
			// Of two items that need not touch, the value's is the one that a finding is about.
			stored := slot.items[0]
			if len(l.Items) == 2 && slot.value.start >= slot.items[1].start && slot.value.end <= slot.items[1].end {
				stored = slot.items[1]
			}
			out.Record = carver.Record{Collection: s.spec.Collection, Key: slot.key.of(r.page), Value: slot.value.of(r.page),
				Offset: offset + int64(stored.start), Length: int64(stored.len())}
			if _, isCopy := slices.BinarySearch(s.copies, newSlotID(part.Page, i)); isCopy {
				out.Record.Status = carver.Deleted
			}
			out.Emit(&out.Record)
		case badPointer:
			entry := l.Directory.entry(i, s.spec.PageSize)
			out.Report(s.image.Damaged(offset+int64(entry), int64(abs(l.Directory.Step)),
				"entry %d of page %d points at no item of its own", i, part.Page))
		}
	}
}
