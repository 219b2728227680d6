package carver

// PageID is the number that the format gives a page, or its ordinal where the format has none.
// It need not be unique: an engine's log may hold several versions of one page.
type PageID uint64

// PageIndex is a position in [Survey.Pages].
type PageIndex uint32

// Page is a run of bytes that the format treats as one: a page, or for a format
// without pages a transaction, chunk or node.
type Page struct {
	ID     PageID
	Image  *Image // the data file, or another file of the database
	Offset int64  // within Image
	Length int64
	Type   string // in the format's own words: "leaf", "overflow", "transaction"
	Live   bool   // the current state uses some of it

	// Parts is the number of pieces in which the page is carved: zero if it holds no record, and
	// usually one. A part is the unit of parallel work and is carved again to show one record,
	// so a page of thousands of records has many.
	Parts uint32

	// Standalone says that the page's records follow from its own bytes, Live and Collection alone.
	// Two such pages that are alike, as in a snapshot and its baseline, are carved once.
	Standalone bool
	Collection string
}

// Bytes returns the page's exact bytes, as far as the file has them.
func (p Page) Bytes() []byte {
	size := int64(len(p.Image.Bytes))
	start := min(max(p.Offset, 0), size)
	return p.Image.Bytes[start : start+min(max(p.Length, 0), size-start)]
}

// Part names one piece of a page.
type Part struct {
	Page  PageIndex
	Index uint32 // below Page.Parts
}
