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
	s.sightings = make([]sighting, len(s.image.Bytes)/size)
	readers := make([]pageReader, parallel.Workers())
	parallel.ForRuns(len(s.sightings), maxPageSize/size, func(worker, start, end int) {
		r := &readers[worker]
		for i := start; i < end; i++ {
			layout, verdict := r.readAny(s.spec, s.image.Bytes[i*size:])
			if s.sightings[i].verdict = verdict; verdict == recordPage {
				s.sightings[i] = sighting{verdict, uint8(layout), r.count[whole] > 0, uint32(r.count[foreign] + r.count[spilled])}
			}
		}
	})
	if !slices.ContainsFunc(s.sightings, func(page sighting) bool { return page.holds }) {
		if err := carver.Packed(s.image.Bytes); err != nil {
			return nil, err
		}
		return nil, fmt.Errorf("the profile matches no page of this file (%d pages of %d bytes); it may be for another format or page size, "+
			"so learn one from this file with radarfs infer", len(s.sightings), size)
	}
	return s, nil
}

// A sighting is what a profile made of one page.
type sighting struct {
	verdict verdict
	layout  uint8
	holds   bool   // a whole record
	unread  uint32 // entries that list something else
}

// A store is a file under a profile, and its own survey.
type store struct {
	spec      *spec
	image     *carver.Image
	sightings []sighting
	pages     []carver.Page
	copies    []slotID // in order
	readers   sync.Pool
}

func (s *store) Format() carver.Format {
	format := carver.Format{Version: fmt.Sprint(s.spec.Version), PageSize: s.spec.PageSize, Unrooted: true}
	var unread, unsound, firstUnread, firstUnsound int64
	for i, page := range slices.Backward(s.sightings) {
		offset := s.image.Base + int64(i)*int64(s.spec.PageSize)
		if page.unread > 0 {
			unread, firstUnread = unread+int64(page.unread), offset
		}
		if page.verdict == unsoundPage {
			unsound, firstUnsound = unsound+1, offset
		}
	}
	if unread > 0 {
		format.Warnings = append(format.Warnings, fmt.Sprintf("directory entries that list no whole record of the profile's form are not shown: %d, the first in the page at offset %d; "+
			"they may be values kept on other pages, the engine's bookkeeping or damage", unread, firstUnread))
	}
	if unsound > 0 {
		format.Warnings = append(format.Warnings, fmt.Sprintf("pages that pass the profile's match but have no sound directory are not read: %d, the first at offset %d; "+
			"they may be of another kind, or damaged", unsound, firstUnsound))
	}
	return format
}

func (s *store) Survey(report func(carver.Damage)) carver.Survey {
	size := int64(s.spec.PageSize)
	s.pages = make([]carver.Page, len(s.sightings))
	for i, seen := range s.sightings {
		page := carver.Page{ID: carver.PageID(i), Image: s.image, Offset: int64(i) * size, Length: size, Type: "other"}
		switch seen.verdict {
		case recordPage:
			page.Type, page.Live, page.Parts, page.Collection = "records", true, 1, s.spec.Collection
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
	l, offset := &s.spec.Layouts[s.sightings[part.Page].layout], s.pages[part.Page].Offset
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
		case stray:
			entry := l.Directory.entry(i, s.spec.PageSize)
			out.Report(s.image.Damaged(offset+int64(entry), int64(abs(l.Directory.Step)), "entry %d of page %d points at no item of its own", i, part.Page))
		}
	}
}
