package durus

import (
	"encoding/binary"
	"errors"
	"fmt"

	"radarfs/carver"
	"radarfs/engines/internal/objectgraph"
	"radarfs/engines/internal/pickle"
)

// checkIndex holds the index against the records before it. Durus trusts the index and this reader the
// records, so where they differ the application saw something else.
func (r *reader) checkIndex(at, end int64) {
	if r.Gaps {
		return
	}
	newest := make(map[objectgraph.OID]int64, len(r.Revisions))
	for _, revision := range r.Revisions {
		newest[revision.OID] = revision.Offset - objectHeaderSize - r.prefixSize
	}
	check := func(oid objectgraph.OID, offset int64) error {
		if want, ok := newest[oid]; !ok || want != offset {
			return fmt.Errorf("it puts object %d at offset %d, which is not its record", oid, offset)
		}
		delete(newest, oid)
		return nil
	}
	var err error
	if r.format == shelf {
		err = readOffsetMap(r.data[at:end], at, check)
	} else {
		err = readDictionary(r.data[at+8:end], check)
	}
	if err == nil && len(newest) > 0 {
		err = fmt.Errorf("it leaves out %d objects", len(newest))
	}
	if err != nil {
		damage := r.Image.Damaged(at, end-at, "the index is damaged, and the records are read without it: %v", err)
		r.report(damage.With(carver.DoubtsState))
	}
}

// readOffsetMap visits the entries that are offsets of records. An entry that is not below the map's
// own offset belongs to Durus's list of unused oids.
func readOffsetMap(index []byte, start int64, visit func(objectgraph.OID, int64) error) error {
	width := numberAt(index, 8, 8)
	for oid, rest := objectgraph.OID(0), index[24:]; len(rest) > 0; oid, rest = oid+1, rest[width:] {
		var offset uint64
		for _, b := range rest[:width] {
			offset = offset<<8 | uint64(b)
		}
		if offset < uint64(start) {
			if err := visit(oid, int64(offset)); err != nil {
				return err
			}
		}
	}
	return nil
}

func readDictionary(packed []byte, visit func(objectgraph.OID, int64) error) error {
	data, err := objectgraph.Inflate(nil, packed)
	if err != nil {
		return err
	}
	var reader pickle.Reader
	index, _, err := reader.Load(data, 0)
	for i := 0; err == nil && i < index.Len(); i += 2 {
		oid, offset := index.Item(i).Bytes(), index.Item(i+1)
		if len(oid) != oidSize || offset.Kind() != pickle.Int {
			return errors.New("it is not a dictionary from oid to offset")
		}
		err = visit(objectgraph.OID(binary.BigEndian.Uint64(oid)), offset.Int())
	}
	return err
}
