package javaser

import (
	"bytes"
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

// Nearly every NitriteId is stored as one of these, followed by its number.
const (
	idSerialVersion = "\x00\x00\x00\x00\x58\x10\x49\x67"

	idOpening4 = Magic + "sr\x00\x25org.dizitart.no2.collection.NitriteId" + idSerialVersion +
		"\x03\x00\x01J\x00\x08_idValuexpw"
	idOpening3 = Magic + "sr\x00\x1aorg.dizitart.no2.NitriteId" + idSerialVersion +
		"\x02\x00\x01L\x00\x07idValuet\x00\x10Ljava/lang/Long;xp" +
		"sr\x00\x0ejava.lang.Long\x3b\x8b\xe4\x90\xcc\x8f\x23\xdf\x02\x00\x01J\x00\x05valuex" +
		"r\x00\x10java.lang.Number\x86\xac\x95\x1d\x0b\x94\xe0\x8b\x02\x00\x00xp"
)

// UsualID returns the number of a stream that is a NitriteId in one of its two usual forms, without parsing it.
// If it answers false, [Decoder.ID] decides.
func UsualID(stream []byte) (int64, bool) {
	if number, ok := bytes.CutPrefix(stream, []byte(idOpening3)); ok && len(number) == 8 {
		return int64(bigEndian(number)), true
	}
	// | size of the block u8 | number of digits u16 | digits | end mark |
	block, ok := bytes.CutPrefix(stream, []byte(idOpening4))
	digits := len(block) - 4
	if !ok || digits < 1 || int(block[0]) != digits+2 || bigEndian(block[1:3]) != uint64(digits) {
		return 0, false
	}
	id, ok := parseLong(block[3 : 3+digits])
	return id, ok && block[3+digits] == tagEnd
}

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
