package enginetest

import (
	"bytes"
	"slices"
	"strconv"
	"strings"

	"radarfs/carver"
)

// Listing is an engine for tests of the layers above the engines. Its files are text, and each line is a page:
//
//	WHAT COLLECTION KEY VALUE
//
// WHAT is live, past, slack, tombstone, orphan or damage, with any of the marks ? (uncertain), ! (its page is
// damaged), + (the collection has duplicates), = (a document) and @ (by the engine), and then perhaps
// its order, as in past#3.
// The collection - is the unnamed one, and ? is an unknown one.
// The lines "last - KEY" and "pending - KEY" name a key of the last commit, and of a commit that the file lacks.
type Listing struct {
	Traits    carver.Format
	Condition carver.Condition
}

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
	return &listing{format: l.Traits, condition: l.Condition, image: e.Data}, nil
}

type listing struct {
	format    carver.Format
	condition carver.Condition
	image     *carver.Image
	pages     []carver.Page
}

func (l *listing) Format() carver.Format { return l.format }
func (l *listing) Pages() []carver.Page  { return l.pages }

func (l *listing) Survey(func(carver.Damage)) carver.Survey {
	offset := int64(len(ListingHeader))
	for line := range bytes.Lines(l.image.Bytes[offset:]) {
		l.pages = append(l.pages, carver.Page{
			ID: carver.PageID(len(l.pages)), Image: l.image, Offset: offset, Length: int64(len(line)),
			Type: "line", Live: bytes.HasPrefix(line, []byte("live")), Parts: 1, Standalone: true,
		})
		offset += int64(len(line))
	}
	return l
}

func (l *listing) Carve(part carver.Part, out *carver.Sink)      { l.read(part.Page, false, out) }
func (l *listing) Slack(page carver.PageIndex, out *carver.Sink) { l.read(page, true, out) }

func (l *listing) Condition() carver.Condition { return l.condition }

func (l *listing) LastCommit(out *carver.Sink) { l.emitKeys("last", out) }

func (l *listing) Pending(out *carver.Sink) (complete bool) { return l.emitKeys("pending", out) }

// emitKeys emits the key of each line of one kind, and reports whether there is any.
func (l *listing) emitKeys(what string, out *carver.Sink) (found bool) {
	for _, page := range l.pages {
		if words := wordsOf(page); words[0] == what {
			out.Emit(&carver.Record{Key: []byte(words[2])})
			found = true
		}
	}
	return found
}

func wordsOf(page carver.Page) []string {
	return slices.Concat(strings.SplitN(strings.TrimSpace(string(page.Bytes())), " ", 4), []string{"", "", ""})
}

var statuses = map[string]carver.Status{
	"live": carver.Active, "past": carver.Deleted, "slack": carver.Deleted, "tombstone": carver.Tombstone,
	"orphan": carver.Orphan,
}

func (l *listing) read(index carver.PageIndex, slack bool, out *carver.Sink) {
	page := l.pages[index]
	words := wordsOf(page)
	marked, order, _ := strings.Cut(words[0], "#")
	what := strings.TrimRight(marked, "?!+=@")
	has := func(mark string) bool { return strings.Contains(marked, mark) }
	if !slack && (what == "damage" || has("!")) {
		out.Report(l.image.Damaged(page.Offset, page.Length, "a damaged line"))
	}
	status, isRecord := statuses[what]
	if !isRecord || slack != (what == "slack") {
		return
	}
	place, _ := strconv.ParseUint(order, 10, 32) // zero if there is none
	out.Record = carver.Record{
		Collection: strings.Trim(words[1], "-?"), Unplaced: words[1] == "?", Key: []byte(words[2]), Value: []byte(words[3]),
		Status: status, Offset: page.Offset, Length: page.Length, Order: carver.Order(place),
		Uncertain: has("?"), Duplicates: has("+"), Document: has("="),
	}
	if has("@") {
		out.Record.Author, out.Record.Why = carver.ByEngine, "it expired"
	}
	out.Emit(&out.Record)
}
