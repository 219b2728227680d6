// Package carver turns the bytes of a database snapshot into pages and records.
//
// An engine knows one format, and answers three questions in order:
//
//	Engine.Open     what is this?           reads the headers, and nothing else
//	Store.Survey    which pages are there?  walks the live tree, once, on first need
//	Survey.Carve    what does a page hold?  on any goroutine, as often as asked
//
// Everything else is written once, in [Snapshot]: telling deleted records from
// stale copies, hashing, caching, running in parallel and naming.
//
// Evidence is hostile. An engine checks each stored length and pointer before
// it follows it, and reports what it cannot read as [Damage].
package carver

// Engine reads one database format.
type Engine interface {
	// Name is the value that --engine takes.
	Name() string
	// DataFiles lists the paths at which the engine keeps its data file within its own folder.
	DataFiles() []string
	// Detect says how much the evidence looks like this format. It also claims
	// versions and modes that Open refuses, so that the refusal names the true cause.
	Detect(*Evidence) Match
	// Open reads the headers. Its error gives the cause and the way out; the caller adds the file's name.
	Open(*Evidence) (Store, error)
}

// Match ranks an engine's claim on a file. The highest claim wins.
type Match uint8

// The claims, from the weakest.
const (
	NoMatch      Match = iota
	MatchPages         // no header is left, but the pages are this format's
	MatchHeader        // the header is this format's
	MatchContent       // so is what it stores, as with etcd inside bbolt
)

// Store is an opened database.
type Store interface {
	// Format reports what the headers say.
	Format() Format
	// Survey finds the pages, tells live ones from stale, and reports the damage that it meets.
	Survey(report func(Damage)) Survey
}

// Survey is the map of a store's pages.
type Survey interface {
	// Pages lists them, the data file's first, each file's in order of offset.
	Pages() []Page
	// Carve emits the records of one part of one page. It is safe for concurrent use, and gives the
	// same records in the same order every time. Over all parts, each live record is emitted once;
	// a past record may be emitted any number of times, and may be a copy of a live one.
	Carve(Part, *Sink)
}

// Format describes a store, from its headers alone.
type Format struct {
	Version  string // of the file format, with whatever else decides the layout: "1 (64-bit)"
	PageSize int    // zero for a format without pages of one size

	// EngineFields are the top-level fields that the engine adds to a document. Equality leaves them out.
	EngineFields []string
	// NullIsAbsent says that null and the empty list equal an absent field.
	NullIsAbsent bool
	// FoldCase says that the engine's keys ignore letter case.
	FoldCase bool
	// Unrooted says that the live tree is not known, so that no finding is certain.
	Unrooted bool
	// History says what [Record.Order] means.
	History History
	// Conversions says how a stored value may differ from the one that the application gave.
	Conversions Conversions

	// Warnings are for the examiner, and do not change the exit status.
	Warnings []string
}

// Finder is a [Store] that can reach one live record by descending its own tree, with no survey.
// Both methods are shortcuts, safe for concurrent use: on any doubt they answer false, and the survey decides.
type Finder interface {
	// Collections lists every collection that holds a live record.
	Collections() (names []string, ok bool)
	// Find emits the live record with that key, exactly as Carve does, and returns the page that holds it.
	// It emits nothing and answers false if the key is absent or has several values.
	Find(collection string, key []byte, out *Sink) (page Page, ok bool)
}

// SlackCarver is a [Survey] of a format that leaves records in bytes that nothing points to.
type SlackCarver interface {
	// Slack emits, as [Deleted], the records of a page that Carve does not. Any that cannot be
	// proved whole is Uncertain. It is called for every page, only on demand, and reports no damage.
	Slack(PageIndex, *Sink)
}

// Locator is an [Engine] that can find its databases in a raw image.
type Locator interface {
	// Locate reports whether a database starts at rest[0], how long it is, and whether all of it
	// is there. It is called at every 512-byte boundary, so it must refuse in a few comparisons,
	// and it must claim a header from the first 16 KiB.
	Locate(rest []byte) (length int64, complete, ok bool)
}

// PageRecognizer is an [Engine] whose pages can be read without the rest of their file.
type PageRecognizer interface {
	// Recognize reports whether a page of records starts at rest[0]. Like Locate it must refuse
	// quickly, and noise must never pass.
	Recognize(rest []byte) (id PageID, length int64, ok bool)
	// CarveOrphan emits the whole records of a page that Recognize accepted.
	CarveOrphan(Page, *Sink)
}

// DocumentRecognizer is a [PageRecognizer] whose documents have fields that the engine adds.
type DocumentRecognizer interface {
	// OrphanFields stands in for [Format.EngineFields], where there is no header to open.
	OrphanFields() []string
}
