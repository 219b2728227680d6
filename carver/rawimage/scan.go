package rawimage

import (
	"cmp"
	"errors"
	"slices"
	"sync"
	"time"

	"radarfs/carver"
	"radarfs/internal/parallel"
)

const (
	// runGap is how far apart two pages of one run may lie.
	// Branch and overflow pages, which no engine recognizes alone, fill such gaps.
	runGap = 64 << 10
	// overlapAllowance bounds the total length of the databases, as a multiple of the image's size.
	// Past it, each is cut off at the next header.
	overlapAllowance = 3
)

// Find is a database, or a run of pages that belong to none that was found.
type Find struct {
	Engine   string `json:"engine"`
	Offset   int64  `json:"offset"`
	Length   int64  `json:"length"`
	Complete bool   `json:"complete"`        // its live state lies in one piece from Offset on
	Loose    bool   `json:"loose,omitempty"` // it is a run of pages, with no header
	// Why is the reason that the database cannot be opened, such as its version. It is empty for one that can.
	Why string `json:"why,omitempty"`
}

func (f Find) end() int64 { return f.Offset + f.Length }

// Scan lists what an image holds, in order of offset. It reports the ranges that the medium cannot give.
func Scan(image *carver.Image, engines []carver.Engine, report func(carver.Damage)) ([]Find, error) {
	if err := carver.Packed(image.Bytes); err != nil {
		return nil, err
	}
	s := &sweep{
		image:       image,
		locators:    implementing[locator](engines),
		recognizers: implementing[recognizer](engines),
		joinPages:   true,
	}
	found := s.run()
	reportUnreadable(image, report, found.unreadable...)
	defer keepReleasing(image)()
	databases, err := s.measure(found.headers, report)
	if err != nil {
		return nil, err
	}
	finds := slices.Clone(databases)
	for engine := range s.recognizers {
		finds = append(finds, s.runs(engine, found.hits, databases)...)
	}
	slices.SortStableFunc(finds, func(a, b Find) int { return cmp.Compare(a.Offset, b.Offset) })
	return finds, nil
}

// keepReleasing drops the mapped pages at intervals until it is stopped, for an engine that walks one large database.
func keepReleasing(image *carver.Image) (stop func()) {
	done := make(chan struct{})
	var group sync.WaitGroup
	group.Go(func() {
		for {
			select {
			case <-done:
				return
			case <-time.After(20 * time.Millisecond):
				release(image, extent{0, int64(len(image.Bytes))})
			}
		}
	})
	return func() {
		close(done)
		group.Wait()
	}
}

// measure turns headers into databases. To check one costs as much as it is long, and forged headers can each
// claim the whole image. So once the allowance is spent, a database ends no later than where the next begins.
func (s *sweep) measure(headers []int64, report func(carver.Damage)) ([]Find, error) {
	size := int64(len(s.image.Bytes))
	allowance := overlapAllowance * size
	whole := map[string]int64{} // by engine: where its complete databases end
	var databases []Find
	for i, at := range headers {
		end := size
		if allowance < 0 && i+1 < len(headers) {
			end = min(max(headers[i+1], at+headerWindow), size)
		}
		var find Find
		var ok bool
		err := parallel.Guard(func() {
			find, ok = s.locate(extent{at, end})
			if ok {
				find.Why = s.refusal(find)
			}
		})
		if errors.Is(err, parallel.ErrFault) {
			reportUnreadable(s.image, report, extent{at, min(at+sectorSize, size)})
		} else if err != nil {
			return nil, err
		}
		allowance -= find.Length
		if allowance/releaseEvery != (allowance+find.Length)/releaseEvery {
			release(s.image, extent{0, size})
		}
		// A header inside a complete database is a spare copy of that database's header, and is skipped. It counts only
		// if it starts a complete database too, which happens where a sparse file's length covers another file's blocks.
		if !ok || !find.Complete && at < whole[find.Engine] {
			continue
		}
		databases = append(databases, find)
		if find.Complete {
			whole[find.Engine] = max(whole[find.Engine], find.end())
		}
	}
	return databases, nil
}

func (s *sweep) locate(within extent) (Find, bool) {
	rest := s.image.Bytes[within.start:within.end:within.end]
	for _, l := range s.locators {
		if length, complete, ok := l.Locate(rest); ok && length > 0 {
			length = min(length, int64(len(rest)))
			return Find{Engine: l.Name(), Offset: within.start, Length: length, Complete: complete}, true
		}
	}
	return Find{}, false
}

// refusal says why the engine that found a database will not open it, or returns "".
func (s *sweep) refusal(find Find) string {
	engine := s.locators[slices.IndexFunc(s.locators, func(l locator) bool { return l.Name() == find.Engine })]
	data := &carver.Image{Path: s.image.Path, Bytes: s.image.Bytes[find.Offset:find.end():find.end()], Base: find.Offset}
	if _, err := engine.Open(&carver.Evidence{Data: data, Alone: true}); err != nil {
		return err.Error()
	}
	return ""
}

// runs gathers the pages of one engine that lie outside its databases.
func (s *sweep) runs(engine int, hits []hit, databases []Find) []Find {
	var pages []extent
	for _, h := range hits {
		if h.engine == engine {
			pages = appendJoined(pages, h.extent)
		}
	}
	r := s.recognizers[engine]
	owned := s.owned(r, pages, databases)
	var runs []Find
	var lastDatabaseEnd int64 // a run is never extended across a database
	for _, p := range pages {
		for p.start < p.end {
			for len(owned) > 0 && owned[0].end <= p.start {
				lastDatabaseEnd = owned[0].end
				owned = owned[1:]
			}
			end := p.end
			if len(owned) > 0 {
				end = min(end, owned[0].start)
				if end <= p.start {
					p.start = owned[0].end
					continue
				}
			}
			if n := len(runs) - 1; n >= 0 && runs[n].Offset >= lastDatabaseEnd && p.start-runs[n].end() <= runGap {
				runs[n].Length = end - runs[n].Offset
			} else {
				runs = append(runs, Find{Engine: r.Name(), Offset: p.start, Length: end - p.start, Loose: true})
			}
			p.start = end
		}
	}
	return runs
}

// owned returns the ranges in which an engine's pages belong to a database: one of its own, or one
// that it could open, as bbolt can etcd's.
func (s *sweep) owned(r recognizer, pages []extent, databases []Find) []extent {
	var owned []extent
	for _, d := range databases {
		for len(pages) > 0 && pages[0].end <= d.Offset {
			pages = pages[1:]
		}
		if len(pages) == 0 {
			break
		}
		isOwn := d.Engine == r.Name()
		if !isOwn && pages[0].start < d.end() {
			header := &carver.Image{Bytes: s.image.Bytes[d.Offset : d.Offset+min(d.Length, headerWindow)]}
			isOwn = r.Detect(&carver.Evidence{Data: header, Alone: true}) >= carver.MatchHeader
		}
		if isOwn {
			owned = appendJoined(owned, extent{d.Offset, d.Offset + (d.Length+sectorSize-1)/sectorSize*sectorSize})
		}
	}
	return owned
}
