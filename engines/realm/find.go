package realm

import (
	"bytes"
	"encoding/binary"
	"encoding/hex"
	"sort"
	"strconv"

	"radarfs/carver"
)

// isSound says that the definitions were read without a fault, so that shortcuts can be taken.
func (s *store) isSound() bool { return s.live != nil && len(s.live.faults) == 0 }

func (s *store) Collections() (names []string, ok bool) {
	if !s.isSound() {
		return nil, false
	}
	for _, t := range s.live.tables {
		if !t.holdsRecords() {
			continue
		}
		rows, err := t.rowCount()
		if err != nil {
			return nil, false
		}
		if rows > 0 {
			names = append(names, t.collection)
		}
	}
	return names, true
}

// rowCount is how many rows the root of the table claims.
func (t *table) rowCount() (rows int64, err error) {
	root := run{table: t}
	if t.legacy {
		err = t.group.refs(&root.node, &t.node, tableLegacyColumns, 0)
		if err == nil {
			rows = t.legacyRows(&root.node, func(fault error) { err = fault })
		}
		return rows, err
	}
	err = t.group.refs(&root.node, &t.node, tableClusters, 1)
	if err != nil {
		return 0, err
	}
	if root.node.isInner() {
		rows, _ = root.node.tagged(innerRows)
		return rows, nil
	}
	err = t.group.openCluster(&root)
	return int64(root.count), err
}

// maxFound bounds what Find renders. Find skips the spaceCheck, so nodes with many parents could make a row of any
// size.
const maxFound = 4 << 20

func (s *store) Find(collection string, key []byte, out *carver.Sink) (carver.Page, bool) {
	if !s.isSound() {
		return carver.Page{}, false
	}
	for _, t := range s.live.tables {
		if !t.holdsRecords() || t.collection != collection {
			continue
		}
		object, ok := t.objectFor(key)
		if !ok || object < 0 {
			break
		}
		r := &renderer{allowance: maxFound, ceiling: maxFound}
		p := part{status: carver.Active, order: t.order()}
		i, err := r.follow(t, object, &p.run)
		if err != nil || i == absent || !r.render(&p, i, out) || out.Record.Uncertain || !bytes.Equal(out.Record.Key, key) {
			break
		}
		out.Emit(&out.Record)
		return p.page(true), true
	}
	return carver.Page{}, false
}

// objectFor returns the object key, or in format 9 the position, of the only row that can have a key.
func (t *table) objectFor(key []byte) (int64, bool) {
	number, err := strconv.ParseInt(string(key), 10, 64)
	if t.key == nil {
		return number, err == nil && len(t.columns) > 0
	}
	switch t.key.dataType {
	case typeInt:
		key = binary.LittleEndian.AppendUint64(nil, uint64(number))
	case typeObjectID, typeUUID:
		key, err = hex.AppendDecode(nil, bytes.ReplaceAll(key, []byte("-"), nil))
	default:
		err = nil
	}
	var indexes node
	tree, slot := tableIndexes, t.key.slot-1
	if t.legacy {
		tree, slot = tableLegacyColumns, t.key.slot+1
	}
	if err != nil || t.group.refs(&indexes, &t.node, tree, 0) != nil {
		return 0, false
	}
	return t.group.searchIndex(indexes, slot, key)
}

// searchIndex descends a search index: a trie that takes four bytes of the value at each level,
// and each of whose levels is a B+tree.
//
//	| sorted chunks | for each: a child, the next level, a tagged object key, or a list of several |
func (s *source) searchIndex(parent node, slot int, text []byte) (int64, bool) {
	const chunkSize = 4
	text = append(text[:len(text):len(text)], 'X') // the mark of the end
	for range carver.MaxDepth {
		var n, chunks node
		if s.refs(&n, &parent, slot, 1) != nil || !n.hasContext() || s.integers(&chunks, &n, 0) != nil {
			break
		}
		var chunk [chunkSize]byte
		taken := copy(chunk[:], text)
		want := int64(int32(binary.BigEndian.Uint32(chunk[:])))
		i := sort.Search(chunks.count, func(i int) bool { return chunks.get(i) >= want })
		if !n.isInner() {
			if i == chunks.count || chunks.get(i) != want {
				break
			}
			if object, ok := n.tagged(i + 1); ok {
				return object, true
			}
			text = text[taken:]
		}
		parent, slot = n, i+1
	}
	return 0, false
}
