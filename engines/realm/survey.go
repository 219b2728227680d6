package realm

import (
	"cmp"
	"slices"
	"sync"

	"radarfs/carver"
)

// survey is the map of a file. Its pages are the nodes that rows hang from, and the stretches between them.
type survey struct {
	pages     []carver.Page
	firstPart []int // of each page
	parts     []part
	allowance int64 // of each part; see renderer
	renderers sync.Pool
	condition carver.Condition
	previous  previousVersion
	schema    func() map[string][]carver.Column
}

func (s *survey) Condition() carver.Condition { return s.condition }

func (s *survey) Pages() []carver.Page { return s.pages }

func (s *survey) Carve(p carver.Part, out *carver.Sink) {
	r, _ := s.renderers.Get().(*renderer)
	if r == nil {
		r = new(renderer)
	}
	r.allowance, r.ceiling = s.allowance, carver.MaxValueSize
	r.carve(&s.parts[s.firstPart[p.Page]+int(p.Index)], out)
	s.renderers.Put(r)
}

// surveyor gathers the parts of a survey.
type surveyor struct {
	*store
	report  func(carver.Damage)
	damaged bool // something was reported
	free    freeList
	parts   []part
	tops    []carver.Page

	unusedTops []top // see findUnusedTops
	condition  carver.Condition
	previous   previousVersion
	// versions returns the newest top nodes that a search of the whole file finds, the newest first.
	versions func() []top
}

func (s *store) Survey(report func(carver.Damage)) carver.Survey {
	w := &surveyor{store: s, versions: sync.OnceValue(func() []top { return newestTops(s.image.Bytes) })}
	w.report = func(d carver.Damage) {
		w.damaged = true
		report(d)
	}
	switch {
	case s.live != nil:
		// The store's own group stays as it is, for Find.
		if live, err := openGroup(source{image: s.image}, s.live.at); err == nil {
			w.surveyLive(live)
		}
	case s.lost != nil:
		w.report(asDamage(s.lost).With(carver.DoubtsState))
		w.surveyUnrooted()
	}
	return w.finish()
}

func (w *surveyor) fault(err error) { w.report(asDamage(err)) }

func (w *surveyor) surveyLive(live *group) {
	w.repairDefinitions(live)
	c, err := w.checkAsLive(live)
	if err != nil {
		w.report(asDamage(err).With(carver.LosesHistory))
	}
	w.checkLength(&live.top)
	for _, fault := range c.faults {
		w.report(fault)
	}
	if err == nil {
		c.reportHoles(w.report)
	}
	incomplete := w.addRows(live, false)
	if len(incomplete) > 0 || len(live.unreadable) > 0 {
		w.salvage(append(incomplete, w.replaceUnreadable(live, c.unclaimed)...), c.unclaimed, c.reached)
		if err == nil {
			w.salvageByShape(c.unclaimed, c.reached)
		}
	}
	live.excluded, live.suspect = c.rejected, c.suspect
	w.findUnusedTops(live, c.unclaimed)
	w.inspect(live)
	if err == nil {
		w.surveyHistory(live, c.reached)
	}
}

// checkAsLive takes a version as the live one, and checks its use of space. The error is that of its free list.
func (w *surveyor) checkAsLive(g *group) (c *spaceCheck, err error) {
	w.addTop(&g.top, true)
	w.free, err = g.openFreeList(&g.top)
	return checkSpace(w.image, &g.top, w.free.all), err
}

// addRows adds a version's rows as live, and returns the tables that lack some.
func (w *surveyor) addRows(g *group, uncertain bool) (incomplete []*table) {
	for _, t := range g.tables {
		if t == nil || t.bookkeeping || t.at == 0 { // a table that was made up from a spec alone has no tree
			continue
		}
		whole := true
		for _, rows := range t.runs(func(err error) { whole = false; w.fault(err) }) {
			if !t.embedded {
				w.parts = append(w.parts, part{run: rows, status: carver.Active, uncertain: uncertain, order: t.order()})
			}
		}
		if !whole {
			incomplete = append(incomplete, t)
		}
	}
	return incomplete
}

// checkLength reports a file that is shorter than its top node says.
func (w *surveyor) checkLength(t *top) {
	size := int64(len(w.image.Bytes))
	if t.size <= size {
		return
	}
	cut := w.image.Damaged(size, t.size-size, "the file is cut short: it should have %d bytes", t.size)
	if w.free.all.covers(ref(size), ref(t.size)) {
		cut = cut.With(carver.LosesHistory)
	}
	w.report(cut)
}

func (w *surveyor) addTop(t *top, live bool) {
	w.tops = append(w.tops, newPage(w.image, extent{t.at, t.end()}, "top", live))
}

// newPage numbers a page by its offset, which is how the format names a node.
func newPage(image *carver.Image, e extent, kind string, live bool) carver.Page {
	return carver.Page{
		ID: carver.PageID(e.start), Image: image, Offset: int64(e.start), Length: int64(e.end - e.start),
		Type: kind, Live: live,
	}
}

func (r *run) page(live bool) carver.Page {
	kind := "cluster"
	if r.table.legacy {
		kind = "columns"
	}
	page := newPage(r.table.group.image, extent{r.node.at, r.node.end()}, kind, live)
	page.Collection = r.table.collection
	page.Parts = 1
	return page
}

// finish groups the parts into pages, and fills the space between them.
func (w *surveyor) finish() *survey {
	const expansion = 64
	s := &survey{parts: w.parts, condition: w.condition, previous: w.previous}
	s.schema = sync.OnceValue(func() map[string][]carver.Column { return describeClasses(w.live) })
	s.allowance = (carver.MaxValueSize + expansion*int64(len(w.image.Bytes))) / int64(max(len(w.parts), 1))
	slices.SortStableFunc(s.parts, func(a, b part) int { return cmp.Compare(a.node.at, b.node.at) })
	pages := w.tops
	for i := range s.parts {
		p := &s.parts[i]
		if i > 0 && s.parts[i-1].node.at == p.node.at {
			pages[len(pages)-1].Parts++
		} else {
			pages = append(pages, p.page(p.status == carver.Active))
		}
	}
	file := extents{{headerSize, ref(len(w.image.Bytes))}}
	taken := make([]extent, len(pages))
	for i, page := range pages {
		taken[i] = extent{ref(page.Offset), ref(page.Offset + page.Length)}
	}
	rest := file.minus(newExtents(taken))
	used := rest.minus(w.free.all)
	for _, e := range used {
		pages = append(pages, newPage(w.image, e, "nodes", true))
	}
	for _, e := range rest.minus(used) {
		pages = append(pages, newPage(w.image, e, "free", false))
	}
	pages = append(pages, newPage(w.image, extent{0, headerSize}, "header", true))
	slices.SortStableFunc(pages, func(a, b carver.Page) int { return cmp.Compare(a.Offset, b.Offset) })
	s.pages = pages
	s.firstPart = make([]int, len(pages))
	for i := 1; i < len(pages); i++ {
		s.firstPart[i] = s.firstPart[i-1] + int(pages[i-1].Parts)
	}
	return s
}
