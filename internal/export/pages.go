package export

import (
	"encoding/hex"
	"fmt"

	"radarfs/carver"
)

// Pages describes each page, as JSON Lines.
func (r *Report) Pages() Stream {
	return Each(len(r.Case.Snapshot().Pages()), func(dst []byte, i int) []byte { return r.AppendPage(dst, carver.PageIndex(i)) })
}

// AppendPage appends a page's description as one line of JSON.
func (r *Report) AppendPage(dst []byte, index carver.PageIndex) []byte {
	s := r.Case.Snapshot()
	page, sum := s.Pages()[index], s.PageMD5(index)
	dst = appendSideFile(fmt.Appendf(dst, `{"page_id":%d`, page.ID), s, page.Image)
	dst = fmt.Appendf(dst, `,"offset":%d,"length":%d,"type":%q,"live":%t,"state":%q,"md5":"%s"`,
		page.Image.Base+page.Offset, page.Length, page.Type, page.Live, pageState(page), hex.EncodeToString(sum[:]))
	if r.Case.Baseline() != nil {
		dst = fmt.Appendf(dst, `,"changed":%t`, r.Case.PageChanged(index))
	}
	return append(dst, '}', '\n')
}

func pageState(page carver.Page) string {
	if page.Live {
		return "live"
	}
	return "stale"
}
