// Package nitrite reads Nitrite 3 and 4, which keep Java-serialized documents in an H2 MVStore of format 1, 2 or 3.
//
// An MVStore is a file of 4096-byte blocks. Each stored version is one chunk, put wherever there is room:
//
//	file:   | store header | its copy | chunk | chunk | what is left of dead chunks | chunk | …
//	chunk:  | header line | page | page | … | table of contents | padding | footer line |
//	page:   | length | check | number | map | key count | type | children | keys | values |
//
// The lines are text, with numbers in hex. Pages belong to copy-on-write B-trees, the maps, and a parent comes before
// its children. A page's position names a chunk and an offset in it. Keys and values may be compressed together,
// with LZF or Deflate; nothing else guards them.
//
// The newest chunk's header gives the root of map 0, the layout, which lists the chunks and the root of every other
// map. The store header lags, and space is reused, so neither it nor a chunk's place says which is the newest.
//
//	format 1   H2 1.4, Nitrite 3     no page numbers and no table of contents; the layout also names the maps
//	format 2   H2 2.0 and 2.1        a map of their own names the maps; the layout says which pages are dead
//	format 3   H2 2.2 on, Nitrite 4  a chunk's lines no longer give its block, and the footer gives its length
//
// A collection or repository is a map from NitriteId to document, and a record's key is that id in decimal.
// Other maps are read as far as they use MVStore's default types.
//
// What this package calls a page is the B-tree's. A [carver.Page] is a whole chunk, numbered by its first block.
// A change copies a whole leaf, so a record's transaction is the version that wrote that copy of it;
// its time is the document's own _modified.
package nitrite

import (
	"bytes"
	"errors"
	"fmt"

	"radarfs/carver"
	"radarfs/engines/internal/damage"
	"radarfs/engines/internal/expansion"
)

const (
	encryptedMagic = "H2encrypt\n"
	newestFormat   = 3
	detectBlocks   = 64 // how far to look for a chunk when both store headers are gone
)

type engine struct{}

var (
	_ carver.Locator          = engine{}
	_ carver.PageRecognizer   = engine{}
	_ carver.Finder           = (*store)(nil)
	_ carver.SlackCarver      = (*survey)(nil)
	_ carver.Inspector        = (*survey)(nil)
	_ carver.LastCommitLister = (*survey)(nil)
)

// New returns the engine.
func New() carver.Engine { return engine{} }

func (engine) Name() string { return "nitrite" }

func (engine) DataFiles() []string { return nil } // the application names the file

func (engine) Detect(e *carver.Evidence) carver.Match {
	data := e.Data.Bytes
	if bytes.HasPrefix(data, []byte(encryptedMagic)) || bytes.HasPrefix(data, []byte(storeMagic)) {
		return carver.MatchHeader
	}
	if _, ok := readStoreHeader(blockAt(data, 1)); ok {
		return carver.MatchHeader
	}
	for block := int64(headerBlocks); block < detectBlocks; block++ {
		if bytes.HasPrefix(blockAt(data, block), []byte(storeMagic)) {
			return carver.NoMatch // an image that has a store inside
		}
		if _, ok := readFooter(data, (block+1)*blockSize); ok {
			return carver.MatchPages
		}
	}
	if _, ok := readFooter(data, int64(len(data))/blockSize*blockSize); ok {
		return carver.MatchPages
	}
	return carver.NoMatch
}

func (engine) Open(e *carver.Evidence) (carver.Store, error) {
	s, err := open(e.Data)
	if err != nil {
		return nil, err
	}
	return s, nil
}

// store is a file whose chunks have been found and whose newest layout has been read.
type store struct {
	image  *carver.Image
	header storeHeader
	chunks []*chunk // in order of offset
	growth allowance
	state
	damage []carver.Damage     // met while opening
	keep   func(carver.Damage) // adds to it
}

func open(image *carver.Image) (*store, error) {
	if bytes.HasPrefix(image.Bytes, []byte(encryptedMagic)) {
		return nil, errors.New("this MVStore (Nitrite) file is encrypted; its records cannot be read without the password")
	}
	s := &store{image: image}
	s.growth = expansion.ForFile(s.size(), s.dryRun)
	s.keep = damage.Capped(image, func(d carver.Damage) { s.damage = append(s.damage, d) })
	hasHeader := s.readHeaders()
	if err := s.header.checkSupported(); hasHeader && err != nil {
		return nil, err
	}
	s.chunks = findChunks(image.Bytes, s.header.block)
	if !hasHeader {
		if len(s.chunks) == 0 {
			return nil, errors.New("not an MVStore (Nitrite) file, or one of which neither a header nor a chunk is left")
		}
		s.header.format = inferFormat(s.chunks)
	}
	s.readState()
	if s.isSQL() {
		return nil, errors.New("this MVStore file is an H2 SQL database, not a Nitrite one; its rows cannot be read")
	}
	return s, nil
}

// readHeaders takes the newer of the two store headers.
func (s *store) readHeaders() (found bool) {
	for block := range int64(headerBlocks) {
		header, ok := readStoreHeader(blockAt(s.image.Bytes, block))
		if !ok {
			s.note(block*blockSize, blockSize, carver.LosesHistory, "store header %d is missing or fails its checksum", block+1)
		} else if !found || header.version > s.header.version {
			s.header = header
			found = true
		}
	}
	return found
}

// note keeps a piece of damage for the survey to report.
func (s *store) note(offset, length int64, effect carver.Effect, format string, args ...any) {
	s.keep(s.image.Damaged(offset, length, format, args...).With(effect))
}

func (s *store) Format() carver.Format {
	format := carver.Format{Version: fmt.Sprintf("MVStore %d", s.header.format)}
	if s.isNitrite() {
		format.EngineFields = engine{}.OrphanFields()
		format.History = carver.OrderedStates
		format.Conversions = carver.Conversions{NamesClasses: true, MergesUpdates: true, EnumsAsNames: true}
	} else {
		format.Warnings = []string{
			"Nitrite did not write this MVStore file; its maps are read as far as they use the store's default types",
		}
	}
	if s.head == nil {
		format.Warnings = append(format.Warnings,
			"the file holds no chunk: nothing was ever stored in it, or it was cut short")
	}
	return format
}
