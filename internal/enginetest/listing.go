package enginetest

import (
	"bytes"
	"slices"
	"strings"

	"radarfs/carver"
)

// Listing is an engine for tests of the layers above the engines. Its files are text, and each line is a page:
//
//	WHAT COLLECTION KEY VALUE
//
// WHAT is live, past, slack, tombstone, orphan or damage, with any of the marks ? (uncertain), ! (its page is
// damaged), + (the collection has duplicates) and = (a document).
// The collection - is the unnamed one, and ? is an unknown one.
type Listing struct{ Traits carver.Format }

// Name implements [carver.Engine].
func (Listing) Name() string { return "listing" }

// DataFiles implements [carver.Engine].
func (Listing) DataFiles() []string { return []string{"listing.txt"} }

// ListingHeader is the first line of every listing.
const ListingHeader = "listing\n"

// Detect implements [carver.Engine].
func (Listing) Detect(e *carver.Evidence) carver.Match {
	if bytes.HasPrefix(e.Data.Bytes, []byte(ListingHeader)) {
		return carver.MatchHeader
	}
	return carver.NoMatch
}

// Open implements [carver.Engine].
func (l Listing) Open(e *carver.Evidence) (carver.Store, error) {
	return &listing{format: l.Traits, image: e.Data}, nil
}

type listing struct {
	format carver.Format
	image  *carver.Image
	pages  []carver.Page
}

func (l *listing) Format() carver.Format { return l.format }
func (l *listing) Pages() []carver.Page  { return l.pages }

func (l *listing) Survey(func(carver.Damage)) carver.Survey {
	offset := int64(len(ListingHeader))
	for line := range bytes.Lines(l.image.Bytes[offset:]) {
		l.pages = append(l.pages, carver.Page{ID: carver.PageID(len(l.pages)), Image: l.image, Offset: offset, Length: int64(len(line)),
			Type: "line", Live: bytes.HasPrefix(line, []byte("live")), Parts: 1, Standalone: true})
		offset += int64(len(line))
	}
	return l
}

func (l *listing) Carve(part carver.Part, out *carver.Sink)      { l.read(part.Page, false, out) }
func (l *listing) Slack(page carver.PageIndex, out *carver.Sink) { l.read(page, true, out) }

func (l *listing) read(index carver.PageIndex, slack bool, out *carver.Sink) {
	page := l.pages[index]
	words := slices.Concat(strings.SplitN(strings.TrimSpace(string(page.Bytes())), " ", 4), []string{"", "", ""})
	what := strings.TrimRight(words[0], "?!+=")
	status, isRecord := map[string]carver.Status{
		"live": carver.Active, "past": carver.Deleted, "slack": carver.Deleted, "tombstone": carver.Tombstone, "orphan": carver.Orphan,
	}[what]
	if !slack && (what == "damage" || strings.Contains(words[0], "!")) {
		out.Report(l.image.Damaged(page.Offset, page.Length, "a damaged line"))
	}
	if isRecord && slack == (what == "slack") {
		out.Record = carver.Record{Collection: strings.Trim(words[1], "-?"), Unplaced: words[1] == "?", Key: []byte(words[2]), Value: []byte(words[3]),
			Status: status, Offset: page.Offset, Length: page.Length, Uncertain: strings.Contains(words[0], "?"),
			Duplicates: strings.Contains(words[0], "+"), Document: strings.Contains(words[0], "=")}
		out.Emit(&out.Record)
	}
}
