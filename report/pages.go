package report

import (
	"encoding/hex"

	"radarfs/carver"
	"radarfs/internal/jsonout"
)

type pageLine struct {
	ID      carver.PageID `json:"page_id"`
	File    string        `json:"file,omitempty"` // unless it is the data file
	Offset  int64         `json:"offset"`
	Length  int64         `json:"length"`
	Type    string        `json:"type"`
	Live    bool          `json:"live"`
	State   string        `json:"state"`
	MD5     string        `json:"md5"`
	Changed *bool         `json:"changed,omitempty"` // if there is a baseline
}

// Pages describes each page, as JSON Lines.
func (r *Report) Pages() Stream {
	return each(len(r.c.Snapshot().Pages()), func(dst []byte, i int) []byte {
		return r.AppendPage(dst, carver.PageIndex(i))
	})
}

// AppendPage appends a page's description as one line of JSON.
func (r *Report) AppendPage(dst []byte, index carver.PageIndex) []byte {
	s := r.c.Snapshot()
	page, sum := s.Pages()[index], s.PageMD5(index)
	line := pageLine{
		ID:     page.ID,
		File:   pathUnlessDataFile(s, page.Image),
		Offset: page.Image.Base + page.Offset,
		Length: page.Length,
		Type:   page.Type,
		Live:   page.Live,
		State:  "stale",
		MD5:    hex.EncodeToString(sum[:]),
	}
	if page.Live {
		line.State = "live"
	}
	if r.c.Baseline() != nil {
		line.Changed = new(r.c.PageChanged(index))
	}
	return jsonout.AppendLine(dst, &line)
}

func pathUnlessDataFile(s *carver.Snapshot, image *carver.Image) string {
	if image.Path == s.Path() {
		return ""
	}
	return image.Path
}
