package javaser

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"
)

// This file has the forms that Decoder.WantTypes adds. They say what a value means, so that it can be compared with
// a log's spelling of it:
//
//	any Set                                              {"$set":[…]}
//	float, Float                                         {"$float32":1.5}
//	Duration                                             {"$duration":"PT1.5S"}
//	OffsetDateTime, ZonedDateTime, Calendar, Timestamp   {"$date":…}, with the stored offset if there is one
//	OffsetTime                                           {"$offsetTime":"01:02:03+02:00"}
//	char[]                                               {"$chars":["a","b"]}
//	Period, YearMonth, MonthDay, ZoneId, URI, Currency   the text that toString gives
//	Year, AtomicInteger, AtomicLong, AtomicBoolean       the number or the boolean

// The types of java.time, by the byte that opens their external form.
const (
	timeDuration       = 1
	timeInstant        = 2
	timeLocalDate      = 3
	timeLocalTime      = 4
	timeLocalDateTime  = 5
	timeZonedDateTime  = 6
	timeZoneRegion     = 7
	timeZoneOffset     = 8
	timeOffsetTime     = 9
	timeOffsetDateTime = 10
	timeYear           = 11
	timeYearMonth      = 12
	timeMonthDay       = 13
	timePeriod         = 14
)

func (d *Decoder) writePrimitive(code byte, bits uint64) {
	isFloat := d.WantTypes && code == 'F' && isFinite32(bits)
	if isFloat {
		d.write(`{"$float32":`)
		d.reach(d.level + 1)
	}
	d.json = AppendPrimitive(d.json, code, bits)
	if isFloat {
		d.write("}")
	}
}

func isFinite32(bits uint64) bool {
	f := float64(math.Float32frombits(uint32(bits)))
	return !math.IsNaN(f) && !math.IsInf(f, 0)
}

func (d *Decoder) renderFloats(data []byte) {
	d.open("[")
	for ; len(data) >= 4 && d.fits(0); data = data[4:] {
		d.writePrimitive('F', bigEndian(data[:4]))
		d.write(",")
	}
	d.close(']')
}

// isSet says whether an object is one of the JDK's sets. A wrapper, such as an unmodifiable set, is not:
// it is rendered as what it wraps.
func (d *Decoder) isSet(n *node) bool {
	layers := d.childrenOf(n)
	if len(layers) == 0 {
		return string(d.className(n)) == "java.util.Collections$EmptySet"
	}
	top := &d.nodes[layers[0]]
	switch string(d.className(top)) {
	case "java.util.HashSet", "java.util.TreeSet", "java.util.Collections$SingletonSet",
		"java.util.EnumSet$SerializationProxy", "java.util.concurrent.ConcurrentSkipListSet",
		"java.util.concurrent.CopyOnWriteArraySet":
		return true
	case "java.util.CollSer": // Set.of, where the tag is 2
		tag, _ := d.primitiveField(top, 'I', "tag")
		return tag&0xff == 2
	}
	return false
}

// renderTyped renders an object in one of this file's forms, if it has one.
func (d *Decoder) renderTyped(n *node) bool {
	if d.isSet(n) {
		start := len(d.json)
		d.open(`{"$set":`)
		isKnown := d.renderKnown(n)
		d.close('}')
		if !isKnown {
			d.json = d.json[:start]
		}
		return isKnown
	}
	layers := d.childrenOf(n)
	if len(layers) == 0 {
		return false
	}
	top, bottom := &d.nodes[layers[0]], &d.nodes[layers[len(layers)-1]]
	switch string(d.className(n)) {
	case "java.time.Ser":
		text, ok := typedTime(d.onlyBlock(top))
		d.write(text)
		return ok
	case "java.sql.Timestamp": // a Date of whole seconds, and the rest
		nanos, ok := d.primitiveField(bottom, 'I', "nanos")
		if block := d.onlyBlock(top); ok && len(block) == 8 && nanos < 1e9 {
			seconds := time.UnixMilli(int64(bigEndian(block))).Unix()
			d.json = AppendDate(d.json, time.Unix(seconds, int64(nanos)))
			return true
		}
	case "java.util.GregorianCalendar":
		if milliseconds, ok := d.primitiveField(top, 'J', "time"); ok {
			d.json = AppendDate(d.json, time.UnixMilli(int64(milliseconds)))
			return true
		}
	case "java.net.URI":
		return d.renderField(top, "string")
	case "java.util.Currency":
		return d.renderField(top, "currencyCode")
	case "java.util.concurrent.atomic.AtomicInteger":
		return d.renderValueField(bottom, 'I', 'I')
	case "java.util.concurrent.atomic.AtomicLong":
		return d.renderValueField(bottom, 'J', 'J')
	case "java.util.concurrent.atomic.AtomicBoolean":
		return d.renderValueField(bottom, 'I', 'Z')
	}
	return false
}

// renderValueField renders the primitive field "value", which is stored as one type and may mean another.
func (d *Decoder) renderValueField(layer *node, stored, meant byte) bool {
	bits, ok := d.primitiveField(layer, stored, "value")
	if ok {
		d.writePrimitive(meant, bits)
	}
	return ok
}

// typedTime gives the JSON for the external form of a java.time value: a type, then the parts.
func typedTime(block []byte) (string, bool) {
	if len(block) == 0 {
		return "", false
	}
	rest := block[1:]
	number := func(at int) int32 { return int32(bigEndian(rest[at : at+4])) }
	switch form := block[0]; {
	case form == timeDuration && len(rest) == 12 && bigEndian(rest[8:]) < 1e9:
		return `{"$duration":"` + durationText(int64(bigEndian(rest[:8])), int64(number(8))) + `"}`, true
	case form == timeZonedDateTime || form == timeOffsetDateTime:
		if t, ok := readOffsetDateTime(rest); ok {
			return `{"$date":"` + t.Format(time.RFC3339Nano) + `"}`, true
		}
	case form == timeOffsetTime:
		if t, ok := readOffsetTime(1970, time.January, 1, rest); ok {
			return `{"$offsetTime":"` + t.Format("15:04:05.999999999Z07:00") + `"}`, true
		}
	case form == timeZoneRegion && len(rest) > 2 && isZoneName(rest[2:]):
		return `"` + string(rest[2:]) + `"`, true
	case form == timeZoneOffset:
		if zone, ok := readOffset(rest); ok {
			return `"` + time.Time{}.In(zone).Format("Z07:00") + `"`, true
		}
	case form == timeYear && len(rest) == 4:
		return strconv.Itoa(int(number(0))), true
	case form == timeYearMonth && len(rest) == 5:
		return fmt.Sprintf(`"%04d-%02d"`, number(0), rest[4]), true
	case form == timeMonthDay && len(rest) == 2:
		return fmt.Sprintf(`"--%02d-%02d"`, rest[0], rest[1]), true
	case form == timePeriod && len(rest) == 12:
		return `"` + periodText(number(0), number(4), number(8)) + `"`, true
	}
	return "", false
}

func isZoneName(name []byte) bool {
	return !strings.ContainsFunc(string(name), func(r rune) bool { return r < '+' || r > '~' || r == '\\' })
}

// durationText spells a duration in seconds. Java stores -1.5 s as -2 s and 500,000,000 ns.
func durationText(seconds, nanos int64) string {
	sign, whole := "", uint64(seconds)
	if seconds < 0 {
		sign, whole = "-", -whole
		if nanos > 0 {
			whole--
			nanos = 1e9 - nanos
		}
	}
	fraction := strings.TrimRight(fmt.Sprintf(".%09d", nanos), ".0")
	return fmt.Sprintf("PT%s%d%sS", sign, whole, fraction)
}

func periodText(years, months, days int32) string {
	text := "P"
	for i, n := range [...]int32{years, months, days} {
		if n != 0 {
			text += fmt.Sprintf("%d%c", n, "YMD"[i])
		}
	}
	if text == "P" {
		return "P0D"
	}
	return text
}

// readOffsetDateTime reads a date, a time and an offset. The name of a zone may follow.
func readOffsetDateTime(data []byte) (time.Time, bool) {
	const dateSize = 6
	if len(data) <= dateSize {
		return time.Time{}, false
	}
	year, month, day := int(int32(bigEndian(data[:4]))), time.Month(data[4]), int(data[5])
	return readOffsetTime(year, month, day, data[dateSize:])
}

// readOffsetTime reads a time and an offset, and puts them on a date.
func readOffsetTime(year int, month time.Month, day int, rest []byte) (time.Time, bool) {
	size := min(len(rest), 7) // unless a complemented hour, minute or second ends the time early
	for i, b := range rest[:min(len(rest), 3)] {
		if b >= 0x80 {
			size = i + 1
			break
		}
	}
	clock, hasClock := readClock(rest[:size])
	zone, hasZone := readOffset(rest[size:])
	if !hasClock || !hasZone {
		return time.Time{}, false
	}
	t := time.Date(year, month, day, clock[0], clock[1], clock[2], clock[3], zone)
	isValid := t.Month() == month && t.Day() == day
	if _, offset := t.Zone(); offset%60 != 0 { // RFC 3339 has no seconds in an offset
		t = t.UTC()
	}
	return t, isValid
}

// readOffset reads a number of quarter hours, or a mark and then a number of seconds.
func readOffset(data []byte) (*time.Location, bool) {
	const (
		inSeconds = 127
		maxOffset = 18 * 60 * 60
	)
	var seconds int
	switch {
	case len(data) >= 1 && data[0] != inSeconds:
		seconds = int(int8(data[0])) * 15 * 60
	case len(data) >= 5:
		seconds = int(int32(bigEndian(data[1:5])))
	default:
		return nil, false
	}
	return time.FixedZone("", seconds), -maxOffset <= seconds && seconds <= maxOffset
}
