package ravendb

import (
	"encoding/binary"
	"math/rand/v2"
	"os"
	"slices"
	"strings"
	"testing"

	"github.com/pierrec/lz4/v4"
)

// A database is a small data file built by hand, for what no server will write on request.
// Its one collection is "Items".
type database struct {
	file    []byte
	etag    uint64
	objects []node // further root objects
}

type testRow struct {
	id         string
	stored     []byte
	compressed bool
}

var items = table{documents, "Items"}

func newDatabase() *database {
	d := new(database)
	d.add(flagSingle|flagTree, kindLeaf) // the root objects' first leaf
	return d
}

func (d *database) page(n pageNumber) page { return d.file[n.offset():][:pageSize] }

func (d *database) add(flags, kind byte) pageNumber {
	n := pagesIn(int64(len(d.file)))
	d.file = append(d.file, make([]byte, pageSize)...)
	p := d.page(n)
	le.PutUint64(p, uint64(n))
	p[atFlags], p[atKind] = flags, kind
	return n
}

func seal(p page) {
	if p.size() <= int64(len(p)) {
		le.PutUint64(p[atChecksum:], p.checksum())
	}
}

func fill(p page, nodes []node) {
	at := pageSize
	for i, n := range nodes {
		at -= nodeHeaderSize + len(n.key) + len(n.value)
		le.PutUint16(p[pageHeaderSize+2*i:], uint16(at))
		le.PutUint64(p[at:], uint64(len(n.value)))
		p[at+8] = nodeInline
		if n.isPointer {
			le.PutUint64(p[at:], uint64(n.page))
			p[at+8] = nodePointer
		}
		le.PutUint16(p[at+9:], uint16(len(n.key)))
		copy(p[at+nodeHeaderSize:], slices.Concat(n.key, n.value))
	}
	le.PutUint16(p[atOffsetsEnd:], uint16(pageHeaderSize+2*len(nodes)))
	le.PutUint16(p[atLowestNode:], uint16(at))
	seal(p)
}

func (d *database) treePage(kind byte, nodes ...node) pageNumber {
	n := d.add(flagSingle|flagTree, kind)
	fill(d.page(n), nodes)
	return n
}

func byKey(a, b node) int { return slices.Compare(a.key, b.key) }

// tree returns the node that holds a new tree's header.
func (d *database) tree(name string, nodes ...node) node {
	slices.SortFunc(nodes, byKey)
	var leaves []node
	for some := range slices.Chunk(nodes, 200) {
		leaves = append(leaves, node{key: some[0].key, page: d.treePage(kindLeaf, some...), isPointer: true})
	}
	var root pageNumber
	switch len(leaves) {
	case 0:
		root = d.treePage(kindLeaf)
	case 1:
		root = leaves[0].page
	default:
		root = d.treePage(kindBranch, leaves...)
	}
	header := make([]byte, treeHeaderSize)
	header[0] = objectTree
	le.PutUint64(header[atTreeRoot:], uint64(root))
	le.PutUint64(header[atTreeCount:], uint64(len(nodes)))
	return node{key: []byte(name), value: header}
}

func storedString(s string) []byte { return append(append([]byte{byte(len(s))}, s...), 0) }

// document returns the row of {"label":label,"@metadata":{"@collection":"Items"}}.
func (d *database) document(id, label string) testRow {
	json := slices.Concat(storedString(label), storedString(items.collection))
	metadata := len(json)
	json = append(json, 1, 7, 2, 5)
	root := len(json)
	json = append(json, 2, byte(root-metadata), 1, 0x51, byte(root), 0, 5)
	json = slices.Concat(json, storedString("label"), storedString("@metadata"), storedString("@collection"))
	json = append(json, 0x10, 31, 24, 13, byte(root), byte(len(json)), 0x51)

	d.etag++
	fields := [][]byte{[]byte(strings.ToLower(id)), binary.BigEndian.AppendUint64(nil, d.etag), storedString(id), json,
		[]byte("A:1"), make([]byte, 8), make([]byte, 4), make([]byte, 2)}
	stored := []byte{documentFields}
	at := documentFields
	for _, f := range fields {
		stored = append(stored, byte(at))
		at = at + len(f)
	}
	return testRow{id: id, stored: append(stored, slices.Concat(fields...)...)}
}

func item(id, label string) string { return document("Items", id, `"label":"`+label+`"`) }

// rows writes raw data pages, and returns what the index would hold.
func (d *database) rows(rows ...testRow) (index []node) {
	for some := range slices.Chunk(rows, 40) {
		n := d.add(flagSingle|flagRawData, kindRows)
		p := d.page(n)
		at := pageHeaderSize
		for _, r := range some {
			index = append(index, node{key: []byte(strings.ToLower(r.id)), value: le.AppendUint64(nil, uint64(n.row(slot(at))))})
			le.PutUint16(p[at:], uint16(len(r.stored)))
			le.PutUint16(p[at+2:], uint16(len(r.stored)))
			if r.compressed {
				p[at+3] |= entryCompressed >> 8
			}
			at += entryHeaderSize + copy(p[at+entryHeaderSize:], r.stored)
		}
		le.PutUint16(p[atEntriesEnd:], uint16(at))
		le.PutUint64(p[atSmallOwner:], uint64(items.owner()))
		seal(p)
	}
	return index
}

func (d *database) rootObjects(index []node) []node {
	objects := append([]node{
		d.tree(metadataTree),
		d.tree(items.name(), node{key: []byte("Stats"), value: le.AppendUint64(nil, uint64(len(index)))}),
		d.tree(collectionsTable, d.tree("PK", node{key: storedString(items.collection)})),
		d.tree(documentsTree, index...),
	}, d.objects...)
	slices.SortFunc(objects, byKey)
	return objects
}

func (d *database) finish(rows ...testRow) []byte { return d.finishWith(d.rows(rows...)) }

func (d *database) finishWith(index []node) []byte {
	objects := d.rootObjects(index)
	fill(d.page(0), objects)
	return d.file
}

// plainBody is the body of a transaction that makes the given writes.
func plainBody(writes ...write) []byte {
	var infos, contents []byte
	for _, w := range writes {
		info := make([]byte, pageInfoSize)
		le.PutUint64(info, uint64(w.page))
		le.PutUint64(info[atInfoSize:], uint64(w.size))
		if w.isDiff {
			le.PutUint64(info[atInfoDiff:], uint64(len(w.content)))
		}
		if w.isNew {
			info[atInfoIsNew] = 1
		}
		infos = append(infos, info...)
		contents = append(le.AppendUint64(contents, uint64(w.page)), w.content...)
	}
	return append(infos, contents...)
}

func buildTransaction(id transactionID, pages int, body []byte, pack bool) []byte {
	header := make([]byte, transactionHeaderSize)
	le.PutUint64(header, transactionMarker)
	le.PutUint64(header[atTransactionID:], uint64(id))
	le.PutUint32(header[atPageCount:], uint32(pages))
	le.PutUint64(header[atPlainSize:], uint64(len(body)))
	le.PutUint64(header[atPackedSize:], ^uint64(0))
	if pack {
		packed := make([]byte, lz4.CompressBlockBound(len(body)))
		n, _ := lz4.CompressBlock(body, packed, nil)
		body = packed[:n]
		le.PutUint64(header[atPackedSize:], uint64(n))
	}
	le.PutUint64(header[atBodyHash:], seededHash(body, uint64(id)))
	whole := append(header, body...)
	return append(whole, make([]byte, -len(whole)&(journalBlock-1))...)
}

// diff lists each run of bytes in which two pages differ.
func diff(before, after []byte) (runs []byte) {
	for at := 0; at < len(after); at++ {
		start := at
		for at < len(after) && before[at] != after[at] {
			at++
		}
		if at > start {
			runs = append(le.AppendUint64(le.AppendUint64(runs, uint64(start)), uint64(at-start)), after[start:at]...)
		}
	}
	return runs
}

// changes returns the diffs that turn one data file into another of the same size.
func changes(before, after []byte) (writes []write) {
	for n := range pagesIn(int64(len(after))) {
		if runs := diff(before[n.offset():][:pageSize], after[n.offset():][:pageSize]); runs != nil {
			writes = append(writes, write{page: n, size: pageSize, content: runs, isDiff: true})
		}
	}
	return writes
}

func noise(size int) []byte {
	b := make([]byte, size)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	return b
}

func overwrite(t testing.TB, path string, content []byte) {
	t.Helper()
	if err := os.WriteFile(path, content, 0o644); err != nil {
		t.Fatal(err)
	}
}

// encryptedFile has four pages of which only the numbers and flags are plain.
func encryptedFile() []byte {
	file := noise(4 * pageSize)
	for n := range pageNumber(4) {
		copy(file[n.offset():], []byte{byte(n), 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, flagSingle | flagTree, kindLeaf})
	}
	return file
}
