package report

import (
	"fmt"

	"radarfs/carver"
)

// maxCells is the most squares in the map of one file.
const maxCells = 1024

// A pageMap shows one of the snapshot's files as squares of equal length.
type pageMap struct {
	Path, Summary string
	Cells         []mapCell

	cellSize             int64
	live, stale, changed int // pages
}

type mapCell struct {
	Offset   int64 // within the file
	Evidence bool  // a finding points here

	live, stale      int64 // bytes
	changed, damaged bool
}

// State is what the square shows. Damage and change show however little of it they touch.
func (c mapCell) State() string {
	state := "live"
	switch {
	case c.damaged:
		return "damaged"
	case c.live+c.stale == 0:
		return "unused"
	case c.live < c.stale:
		state = "stale"
	}
	if c.changed {
		state += " changed"
	}
	return state
}

func (r *reconciled) pageMaps() []pageMap {
	s, result := r.c.Snapshot(), r.result
	maps := make([]pageMap, len(s.Images()))
	of := map[*carver.Image]*pageMap{}
	for i, image := range s.Images() {
		maps[i] = newPageMap(image, int64(s.Format().PageSize))
		of[image] = &maps[i]
	}
	for i, page := range s.Pages() {
		of[page.Image].addPage(page, r.c.Baseline() != nil && r.c.PageChanged(carver.PageIndex(i)))
	}
	for _, d := range result.Damage {
		if m := of[d.Image]; m != nil { // and not the baseline's
			m.cover(d.Offset, d.Length, func(c *mapCell, _ int64) { c.damaged = true })
		}
	}
	for i := range result.Findings {
		for _, e := range result.Findings[i].Evidence {
			if m := of[e.Image]; m != nil {
				m.cover(e.Offset-e.Image.Base, e.Length, func(c *mapCell, _ int64) { c.Evidence = true })
			}
		}
	}
	for i := range maps {
		m := &maps[i]
		m.Summary = fmt.Sprintf("%s live and %s", grouped(m.live), count(m.stale, "stale page", "stale pages"))
		if r.c.Baseline() != nil {
			m.Summary += "; " + count(m.changed, "page", "pages") + " changed since the baseline"
		}
		m.Summary += "; a square is " + grouped(int(m.cellSize)) + " bytes"
	}
	return maps
}

func newPageMap(image *carver.Image, pageSize int64) pageMap {
	m := pageMap{Path: image.Path, cellSize: max(pageSize, 64)}
	size := int64(len(image.Bytes))
	for m.cellSize*maxCells < size {
		m.cellSize *= 2
	}
	for offset := int64(0); offset < size; offset += m.cellSize {
		m.Cells = append(m.Cells, mapCell{Offset: image.Base + offset})
	}
	return m
}

func (m *pageMap) addPage(page carver.Page, changed bool) {
	if page.Live {
		m.live++
	} else {
		m.stale++
	}
	if changed {
		m.changed++
	}
	m.cover(page.Offset, page.Length, func(c *mapCell, n int64) {
		c.changed = c.changed || changed
		if page.Live {
			c.live += n
		} else {
			c.stale += n
		}
	})
}

// cover visits each square that a range touches, with the number of bytes that they share.
func (m *pageMap) cover(offset, length int64, visit func(c *mapCell, n int64)) {
	size := int64(len(m.Cells)) * m.cellSize
	offset = min(max(offset, 0), size)
	for end := offset + min(max(length, 1), size-offset); offset < end; {
		cell := offset / m.cellSize
		next := min((cell+1)*m.cellSize, end)
		visit(&m.Cells[cell], next-offset)
		offset = next
	}
}
