package javaser

import (
	"math/big"
	"slices"
	"strconv"
	"time"
)

// renderKnown renders an object in its natural form, if it has one: an ArrayList as an array, for example. The
// topmost class decides the form. If a subclass stores anything more, renderKnown answers false, and the object is
// shown field by field so that nothing of it is lost.
func (d *Decoder) renderKnown(n *node) bool {
	layers := d.childrenOf(n)
	if len(layers) == 0 {
		return d.renderEmpty(n)
	}
	top := &d.nodes[layers[0]]
	if items, ok := d.entries(n); ok {
		d.renderMap(items)
		return true
	}
	for _, layer := range layers[1:] {
		if !d.addsNothing(&d.nodes[layer]) {
			return false
		}
	}
	if code, bits, ok := d.boxed(top); ok {
		d.writePrimitive(code, bits)
		return true
	}
	if id, ok := d.nitriteID(top); ok {
		d.json = strconv.AppendInt(d.json, id, 10)
		return true
	}
	return d.renderCollection(top) || d.renderScalar(top)
}

func (d *Decoder) renderEmpty(n *node) bool {
	switch string(d.className(n)) {
	case "java.util.Collections$EmptyList", "java.util.Collections$EmptySet":
		d.renderList(nil)
	case "java.util.Collections$EmptyMap":
		d.renderMap(nil)
	default:
		return false
	}
	return true
}

// addsNothing reports whether a lower layer holds only settings, or what the layer above it holds.
func (d *Decoder) addsNothing(layer *node) bool {
	switch string(d.className(layer)) {
	case "java.util.LinkedHashMap", "java.util.Collections$UnmodifiableList", "java.util.Collections$SynchronizedList",
		"java.util.Collections$UnmodifiableSortedSet", "java.util.Collections$UnmodifiableSortedMap":
		return len(d.added(layer)) == 0
	case "java.util.Properties":
		return len(d.childrenOf(layer)) == 1 && d.childrenOf(layer)[0] == 0 // no defaults
	}
	return false
}

func (d *Decoder) boxed(layer *node) (code byte, bits uint64, ok bool) {
	switch string(d.className(layer)) {
	case "java.lang.Integer", "java.lang.Long", "java.lang.Double", "java.lang.Boolean",
		"java.lang.Float", "java.lang.Short", "java.lang.Byte", "java.lang.Character":
		if fields := d.fieldsOf(layer); len(fields) == 1 && len(d.childrenOf(layer)) == 0 {
			return fields[0].code, bigEndian(d.slice(layer.bytes)), true
		}
	}
	return 0, 0, false
}

// counted returns the values that follow a data block whose last four bytes count them in groups of width.
func (d *Decoder) counted(added []ref, width int) ([]ref, bool) {
	if len(added) == 0 || d.nodes[added[0]].kind != kindBlock {
		return nil, false
	}
	block := d.slice(d.nodes[added[0]].bytes)
	items := added[1:]
	return items, len(block) >= 4 && bigEndian(block[len(block)-4:])*uint64(width) == uint64(len(items))
}

// entries returns the keys and values, in turn, of an object that is a map.
func (d *Decoder) entries(n *node) (items []ref, ok bool) {
	layers := d.childrenOf(n)
	if n.kind != kindObject || len(layers) == 0 {
		return nil, false
	}
	top := &d.nodes[layers[0]]
	added := d.added(top)
	switch string(d.className(top)) {
	case "java.util.HashMap", "java.util.TreeMap", "java.util.Hashtable", "java.util.IdentityHashMap", "java.util.EnumMap":
		items, ok = d.counted(added, 2)
	case "java.util.concurrent.ConcurrentHashMap", "java.util.concurrent.ConcurrentSkipListMap":
		items = added[:max(0, len(added)-1)&^1] // one null ends the latter, and two the former
		ok = len(added) > 0 && slices.Max(added[len(items):]) == 0
	case "java.util.Collections$SingletonMap":
		items = d.childrenOf(top)
		ok = len(items) == 2
	case "java.util.CollSer": // Map.of, where the tag is 3
		tag, _ := d.primitiveField(top, 'I', "tag")
		items, ok = d.counted(added, 1)
		ok = ok && tag&0xff == 3 && len(items)%2 == 0
	}
	for _, r := range layers[1:] {
		ok = ok && (d.addsNothing(&d.nodes[r]) || d.repeatsEntries(&d.nodes[r], items))
	}
	return items, ok
}

func (d *Decoder) renderCollection(layer *node) bool {
	var items []ref
	ok := false
	added := d.added(layer)
	switch string(d.className(layer)) {
	case "java.util.ArrayList": // before Java 7 its block held the capacity, so the field decides
		if size, has := d.primitiveField(layer, 'I', "size"); has && uint64(len(added)) == size+1 {
			items, ok = added[1:], true
		}
	case "java.util.LinkedList", "java.util.ArrayDeque", "java.util.HashSet", "java.util.concurrent.CopyOnWriteArrayList":
		items, ok = d.counted(added, 1)
	case "java.util.TreeSet": // its comparator comes first
		items, ok = d.counted(added[min(1, len(added)):], 1)
	case "java.util.CollSer": // List.of and Set.of
		items, ok = d.counted(added, 1)
	case "java.util.Collections$SingletonList", "java.util.Collections$SingletonSet":
		items, ok = d.childrenOf(layer), true
	case "java.util.Vector":
		count, has := d.primitiveField(layer, 'I', "elementCount")
		array, _ := d.objectField(layer, "elementData")
		if all := d.childrenOf(&d.nodes[array]); has && d.nodes[array].kind == kindArray && count <= uint64(len(all)) {
			items, ok = all[:count], true
		}
	case "java.util.concurrent.ConcurrentSkipListSet": // the keys of a map
		inner, _ := d.objectField(layer, "m")
		var entries []ref
		entries, ok = d.entries(&d.nodes[inner])
		for i := 0; ok && i < len(entries); i += 2 {
			items = append(items, entries[i])
		}
	case "java.util.Arrays$ArrayList":
		return d.renderField(layer, "a")
	case "java.util.concurrent.CopyOnWriteArraySet":
		return d.renderField(layer, "al")
	case "java.util.EnumSet$SerializationProxy":
		return d.renderField(layer, "elements")
	case "java.util.Collections$UnmodifiableCollection", "java.util.Collections$SynchronizedCollection":
		return d.renderField(layer, "c")
	case "java.util.Collections$UnmodifiableMap", "java.util.Collections$SynchronizedMap":
		return d.renderField(layer, "m")
	}
	if ok {
		d.renderList(items)
	}
	return ok
}

func (d *Decoder) renderField(layer *node, name string) bool {
	r, ok := d.objectField(layer, name)
	if ok {
		d.render(r)
	}
	return ok
}

// onlyBlock returns the data that a layer added, if that is one block.
func (d *Decoder) onlyBlock(layer *node) []byte {
	if added := d.added(layer); len(added) == 1 && d.nodes[added[0]].kind == kindBlock {
		return d.slice(d.nodes[added[0]].bytes)
	}
	return nil
}

// onlyLayer returns the layer of an object that has just one, and otherwise an empty node.
func (d *Decoder) onlyLayer(r ref) *node {
	if n := &d.nodes[r]; n.kind == kindObject && len(d.childrenOf(n)) == 1 {
		return &d.nodes[d.childrenOf(n)[0]]
	}
	return &d.nodes[0]
}

func (d *Decoder) renderScalar(layer *node) bool {
	switch string(d.className(layer)) {
	case "java.util.Date":
		if block := d.onlyBlock(layer); len(block) == 8 {
			d.json = AppendDate(d.json, time.UnixMilli(int64(bigEndian(block))))
			return true
		}
	case "java.util.UUID":
		high, hasHigh := d.primitiveField(layer, 'J', "mostSigBits")
		if low, hasLow := d.primitiveField(layer, 'J', "leastSigBits"); hasHigh && hasLow {
			d.json = append(AppendUUID(append(d.json, `{"$uuid":"`...), high, low), `"}`...)
			return true
		}
	case "java.math.BigInteger":
		return d.renderDecimal(layer, 0)
	case "java.math.BigDecimal":
		scale, ok := d.primitiveField(layer, 'I', "scale")
		unscaled, _ := d.objectField(layer, "intVal")
		return ok && d.renderDecimal(d.onlyLayer(unscaled), int32(scale))
	case "java.time.Ser":
		return d.renderTime(d.onlyBlock(layer))
	}
	return false
}

func (d *Decoder) renderDecimal(bigInteger *node, scale int32) bool {
	sign, ok := d.primitiveField(bigInteger, 'I', "signum")
	array, _ := d.objectField(bigInteger, "magnitude")
	magnitude := d.slice(d.nodes[array].bytes)
	if !ok || string(d.className(&d.nodes[array])) != "[B" || len(magnitude) > MaxNumberSize {
		return false
	}
	number := new(big.Int).SetBytes(magnitude)
	if int32(sign) < 0 {
		number.Neg(number)
	}
	d.json = AppendDecimal(d.json, number, scale)
	return true
}

// renderTime reads the external form of java.time: a type, then the parts.
func (d *Decoder) renderTime(block []byte) bool {
	if len(block) == 0 {
		return false
	}
	form := block[0]
	rest := block[1:]
	if form == timeInstant && len(rest) == 12 && bigEndian(rest[8:]) < 1e9 {
		d.json = AppendDate(d.json, time.Unix(int64(bigEndian(rest[:8])), int64(bigEndian(rest[8:]))))
		return true
	}
	year, month, day := 1970, time.January, 1
	if (form == timeLocalDate || form == timeLocalDateTime) && len(rest) >= 6 {
		year, month, day = int(int32(bigEndian(rest[:4]))), time.Month(rest[4]), int(rest[5])
		rest = rest[6:]
	} else if form != timeLocalTime {
		return false
	}
	clock, ok := readClock(rest)
	t := time.Date(year, month, day, clock[0], clock[1], clock[2], clock[3], time.UTC)
	switch {
	case t.Month() != month || t.Day() != day:
		return false
	case form == timeLocalDate && len(rest) == 0:
		d.json = t.AppendFormat(append(d.json, `{"$localDate":"`...), time.DateOnly)
	case form == timeLocalTime && ok:
		d.json = t.AppendFormat(append(d.json, `{"$localTime":"`...), "15:04:05.999999999")
	case form == timeLocalDateTime && ok:
		d.json = t.AppendFormat(append(d.json, `{"$localDateTime":"`...), "2006-01-02T15:04:05.999999999")
	default:
		return false
	}
	d.write(`"}`)
	return true
}

// readClock reads hour, minute, second and nanosecond. A complemented byte ends the list early.
func readClock(data []byte) (clock [4]int, ok bool) {
	for i, b := range data[:min(3, len(data))] {
		clock[i] = int(b)
		if b >= 0x80 {
			clock[i] = int(^b)
			return clock, len(data) == i+1 && clock[1] < 60 && clock[2] < 60
		}
	}
	if len(data) != 7 || bigEndian(data[3:]) >= 1e9 {
		return clock, false
	}
	clock[3] = int(bigEndian(data[3:]))
	return clock, clock[1] < 60 && clock[2] < 60
}
