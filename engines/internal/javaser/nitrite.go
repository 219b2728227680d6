package javaser

import (
	"slices"
	"strconv"
)

// The classes of Nitrite's documents.
const (
	Document3 = "org.dizitart.no2.Document"
	Document4 = "org.dizitart.no2.collection.NitriteDocument"
)

// IsDocument reports whether the parsed value is a Nitrite document.
func (d *Decoder) IsDocument() bool {
	n := &d.nodes[d.root]
	return n.kind == kindObject && (string(d.className(n)) == Document4 || string(d.className(n)) == Document3)
}

// ID returns the number of the parsed value, if that is a NitriteId.
func (d *Decoder) ID() (int64, bool) { return d.nitriteID(d.onlyLayer(d.root)) }

// Integer returns a member of the parsed map that is a Long, a NitriteId or a string of digits.
func (d *Decoder) Integer(name string) (int64, bool) {
	items, ok := d.entries(&d.nodes[d.root])
	for i := len(items) - 2; ok && i >= 0; i -= 2 { // the engine's own fields come last
		if key := &d.nodes[items[i]]; key.kind != kindString || string(d.slice(key.bytes)) != name {
			continue
		}
		if id, isID := d.nitriteID(d.onlyLayer(items[i+1])); isID {
			return id, true
		}
		return d.long(items[i+1])
	}
	return 0, false
}

func (d *Decoder) long(r ref) (int64, bool) {
	if n := &d.nodes[r]; n.kind == kindString {
		return parseLong(d.slice(n.bytes))
	}
	code, bits, ok := d.boxed(d.onlyLayer(r))
	return int64(bits), ok && code == 'J'
}

func parseLong(digits []byte) (int64, bool) {
	if len(digits) > 20 {
		return 0, false
	}
	n, err := strconv.ParseInt(string(digits), 10, 64)
	return n, err == nil
}

func (d *Decoder) nitriteID(layer *node) (int64, bool) {
	switch string(d.className(layer)) {
	case "org.dizitart.no2.NitriteId":
		if r, ok := d.objectField(layer, "idValue"); ok {
			return d.long(r)
		}
	case "org.dizitart.no2.collection.NitriteId": // digits after a 16-bit length, in place of the declared field
		if block := d.onlyBlock(layer); len(block) > 2 && bigEndian(block[:2]) == uint64(len(block)-2) {
			return parseLong(block[2:])
		}
	}
	return 0, false
}

// repeatsEntries reports whether a layer is that of a Nitrite 4 document, which lists the entries once more as pairs.
// Nitrite believes the pairs, so a document in which they differ must be shown with both.
func (d *Decoder) repeatsEntries(layer *node, entries []ref) bool {
	pairs, ok := d.counted(d.childrenOf(layer), 1)
	if !ok || string(d.className(layer)) != Document4 || 2*len(pairs) != len(entries) {
		return false
	}
	for i, pair := range pairs {
		if !slices.Equal(d.childrenOf(d.onlyLayer(pair)), entries[2*i:2*i+2]) {
			return false
		}
	}
	return true
}
