package ravendb

import (
	"bytes"
	"encoding/binary"
	"errors"
	"sync"
	"time"

	"radarfs/engines/internal/blittable"
)

// A row is a document, a tombstone or a revision. Their fields, in order:
//
//	document   lower id, etag, id, JSON, change vector, time, flags, marker
//	tombstone  lower id, etag, deleted etag, marker, type, collection, flags, change vector, time
//	revision   change vector, lower id, separator, etag, id, JSON, flags, deleted etag, time, marker, and two more
//
// From 7.2 a revision's first field is a hash, and its change vector is a thirteenth.
type row struct {
	kind                  tableKind
	lowerID, changeVector []byte
	id, json, collection  []byte // as stored; nil in a kind that has none
	etag                  uint64 // rises with each write to the database
	deletedEtag           uint64 // of a tombstone: that of the version which was deleted
	ticks                 uint64
	flags                 uint32

	ofDocument bool // false for the tombstone of an attachment or the like
}

const (
	documentFields  = 8
	tombstoneFields = 9
	revisionFields  = 12
	maxFields       = revisionFields + 1

	tombstoneOfDocument = 1
	recordSeparator     = 0x1e
)

// The flags of a row. A request to put a document cannot set them.
const (
	flagArtificial             = 0x1 // the server made the document up, from the results of an index
	flagDeleteRevision         = 0x4
	flagFromReplication        = 0x40
	flagResolved               = 0x200
	flagConflicted             = 0x400
	flagFromClusterTransaction = 0x1000
)

var errFields = errors.New("its fields are not those of its table")

func offsetAt(b []byte, width int) int64 {
	switch width {
	case 1:
		return int64(b[0])
	case 2:
		return int64(le.Uint16(b))
	}
	return int64(le.Uint32(b))
}

// splitFields reads a row's directory. Its offsets count from after the first byte.
func splitFields(stored []byte, fields *[maxFields][]byte) (count int, ok bool) {
	if len(stored) < 2 || stored[0] > maxFields {
		return 0, false
	}
	count = int(stored[0])
	body := stored[1:]
	// The first field follows the directory, which gives the width whatever the row's size.
	width := int(body[0]) / max(count, 1)
	if width != 1 && width != 2 && width != 4 || count*width > len(body) {
		return 0, false
	}
	end := int64(len(body))
	for i := count - 1; i >= 0; i-- {
		start := offsetAt(body[i*width:], width)
		if start > end {
			return 0, false
		}
		fields[i] = body[start:end]
		end = start
	}
	return count, end == int64(count*width)
}

func (r *row) parse(stored []byte) bool {
	var f [maxFields][]byte
	count, ok := splitFields(stored, &f)
	var etag, ticks, flags, marker []byte
	switch {
	case !ok:
		return false
	case count == documentFields:
		*r = row{kind: documents, lowerID: f[0], id: f[2], json: f[3], changeVector: f[4], ofDocument: true}
		etag, ticks, flags, marker = f[1], f[5], f[6], f[7]
	case count == tombstoneFields && len(f[4]) == 1:
		*r = row{
			kind: tombstones, lowerID: f[0], collection: f[5], changeVector: f[7],
			ofDocument: f[4][0] == tombstoneOfDocument,
		}
		etag, ticks, flags, marker = f[1], f[8], f[6], f[3]
		if len(f[2]) == 8 {
			r.deletedEtag = binary.BigEndian.Uint64(f[2])
		}
		// An id that was deleted from two collections has a suffix in the second.
		if cut := len(r.lowerID) - 9; cut > 0 && r.lowerID[cut] == recordSeparator {
			r.lowerID = r.lowerID[:cut]
		}
	case count >= revisionFields:
		*r = row{kind: revisions, changeVector: f[0], lowerID: f[1], id: f[4], json: f[5], ofDocument: true}
		etag, ticks, flags, marker = f[3], f[8], f[6], f[9]
		if count > revisionFields {
			r.changeVector = f[revisionFields]
		}
	}
	if len(etag) != 8 || len(ticks) != 8 || len(flags) != 4 || len(marker) != 2 {
		return false
	}
	r.etag = binary.BigEndian.Uint64(etag)
	r.ticks = le.Uint64(ticks)
	r.flags = le.Uint32(flags)

	return true
}

func (r *row) isIndexOutput() bool { return r.flags&flagArtificial != 0 }

func (r *row) isDeletion() bool {
	return r.kind == tombstones || r.kind == revisions && r.flags&flagDeleteRevision != 0
}

// .NET counts time in ticks of 100 ns since the year 1.
const (
	ticksInSecond = 10_000_000
	ticksInYear   = 365 * 24 * 3600 * ticksInSecond
)

// time is zero for what is no date.
func (r *row) time() time.Time {
	const unixEpoch, year10000 = 62_135_596_800, 315_537_897_600
	if r.ticks/ticksInSecond >= year10000 {
		return time.Time{}
	}
	return time.Unix(int64(r.ticks/ticksInSecond)-unixEpoch, int64(r.ticks%ticksInSecond)*100).UTC()
}

// A reader decodes one row at a time. What it returns is valid until it reads the next.
type reader struct {
	row
	decoder  blittable.Decoder
	unpacker unpacker
	key      []byte
	claim    claim
}

var readers = sync.Pool{New: func() any { return new(reader) }}

// claimFor makes stored the row whose growth is paid for.
func (r *reader) claimFor(stored []byte, p *packing) {
	r.claim = (claim{On: p.growth, Stored: len(stored)})
	if len(stored) > 0 {
		r.claim.Item = &stored[0]
	}
}

// read unpacks and parses a row.
func (r *reader) read(e entry, p *packing) error {
	stored := e.bytes
	r.claimFor(stored, p)
	if e.compressed {
		plain, err := r.unpacker.unpack(stored, p.dictionaries, r.claim)
		if err != nil {
			return err
		}
		stored = plain
	}
	if !r.parse(stored) {
		return errFields
	}
	return nil
}

// readKey returns the id as it was written or, for a tombstone, in lower case.
func (r *reader) readKey() ([]byte, bool) {
	if r.kind == tombstones {
		r.key = blittable.AppendUnescaped(r.key[:0], r.lowerID)
		return r.key, true
	}
	id, ok := r.decoder.String(r.id)
	r.key = append(r.key[:0], id...)
	return r.key, ok
}

// looksWhole vets the row that was last read, where no checksum does. A run of zeros as long as a sector is a hole.
func (r *reader) looksWhole(stored []byte) bool {
	var hole [512]byte
	return r.idsAgree() && !bytes.Contains(stored, hole[:])
}

// idsAgree says that the row's two spellings of its id are the same but for case. Beyond ASCII
// the server's rules for case are not Go's, so there it asks only for the same number of characters.
func (r *reader) idsAgree() bool {
	if r.kind == tombstones {
		return true
	}
	id, _, _ := blittable.Counted(r.id)
	isASCII := bytes.IndexFunc(id, func(c rune) bool { return c >= 0x80 }) < 0
	hasSameLength := !isASCII && bytes.Count(id, nil) == bytes.Count(r.lowerID, nil)
	return len(id) > 0 && (bytes.EqualFold(id, r.lowerID) || hasSameLength)
}

// claimedTable is the table in which the row says it belongs.
func (r *reader) claimedTable() table {
	name, ok := r.decoder.Text(r.json, "@metadata", "@collection")
	if r.kind == tombstones {
		name, ok = r.decoder.String(r.collection)
	}
	if !ok {
		return table{r.kind, noCollection}
	}
	return table{r.kind, string(name)}
}

var errOwner = errors.New("it names another table than its page does")

// identify finds a page's table from one of its rows. The owner's hash proves it.
func (r *reader) identify(e entry, owner ownerHash, p *packing) (table, error) {
	if err := r.read(e, p); err != nil {
		return table{}, err
	}
	t := r.claimedTable()
	if t.owner() != owner {
		return table{}, errOwner
	}
	return t, nil
}
