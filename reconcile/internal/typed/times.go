package typed

import (
	"fmt"
	"math/big"
	"regexp"
	"strconv"
	"strings"
	"time"
)

const (
	timeLayout     = "15:04:05.999999999"
	dateTimeLayout = time.DateOnly + "T" + timeLayout
	offsetLayout   = "Z07:00:00"
)

func instantNode(t time.Time) node  { return stringNode(t.UTC().Format(dateTimeLayout) + "Z") }
func dateTimeNode(t time.Time) node { return stringNode(t.Format(dateTimeLayout)) }

// storedInstant returns a logged time as the engine would keep it.
func (r *Rules) storedInstant(t time.Time) node { return instantNode(t.Truncate(r.DatePrecision)) }

// inZone returns the time at which a zone's clocks show what t's does.
func inZone(t time.Time, zone *time.Location) time.Time {
	return time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), t.Nanosecond(), zone)
}

// zone is that of the logged times that name none.
func (r *Rules) zone() *time.Location {
	if r.Zone == nil {
		return time.UTC
	}
	return r.Zone
}

// parseISO reads ISO 8601 as libraries write it: with a T or a space, with or without seconds, and with no zone or with
// Z, +02, +0200 or +02:00, which Java may follow with [Europe/Paris]. A time with no zone comes back as UTC.
func parseISO(text string) (t time.Time, hasZone, ok bool) {
	const minutesEnd = len("2006-01-02T15:04")
	if len(text) < minutesEnd || text[4] != '-' || text[10] != 'T' && text[10] != ' ' {
		return t, false, false
	}
	if open := strings.IndexByte(text, '['); open > minutesEnd && strings.HasSuffix(text, "]") {
		text = text[:open]
	}
	clockEnd := len(text)
	if i := strings.IndexAny(text[minutesEnd:], "Z+-"); i >= 0 {
		clockEnd = minutesEnd + i
	}
	layout := time.DateOnly + text[10:11] + "15:04"
	if clockEnd > minutesEnd {
		layout += ":05"
	}
	const mostDecimals = len("2006-01-02T15:04:05.999999999") // more would be dropped in silence
	zoneLayout, isZone := zoneLayouts[len(text)-clockEnd]
	t, err := time.Parse(layout+zoneLayout, text)
	return t, zoneLayout != "", err == nil && isZone && clockEnd <= mostDecimals
}

// zoneLayouts gives the layout of a zone by its length.
var zoneLayouts = map[int]string{0: "", 1: "Z07", 3: "Z07", 5: "Z0700", 6: "Z07:00", 9: "Z07:00:00"}

func readISOInstant(r *Rules, n *node) (node, bool) {
	if n.syntax != str {
		return node{}, false
	}
	t, hasZone, ok := parseISO(n.text)
	if !ok {
		return node{}, false
	}
	if !hasZone {
		t = inZone(t, r.zone())
	}
	return r.storedInstant(t), true
}

// wordyLayouts are the spellings that have no fraction of a second.
var wordyLayouts = []string{
	"Jan 2, 2006 3:04:05 PM", "Jan 2, 2006, 3:04:05 PM", "Jan 2, 2006", // Gson, before and since Java 9
	time.DateOnly, httpLayout, time.RFC1123Z,
	time.UnixDate,                                               // Java's Date.toString
	"Mon Jan 02 2006 15:04:05 GMT-0700", "1/2/2006, 3:04:05 PM", // JavaScript's toString, and toLocaleString in the US
}

const httpLayout = "Mon, 02 Jan 2006 15:04:05 GMT"

func (r *Rules) parseWordy(n *node) (time.Time, bool) {
	text, _, _ := strings.Cut(n.text, " (") // JavaScript adds the zone's name
	isISO := len(text) > len(time.DateOnly) && text[4] == '-'
	if n.syntax != str || len(text) > 40 || isISO || strings.Contains(text, ".") {
		return time.Time{}, false
	}
	text = strings.ReplaceAll(text, "\u202f", " ")
	for _, layout := range wordyLayouts {
		zone := r.zone()
		if layout == httpLayout {
			zone = time.UTC
		}
		if t, err := time.ParseInLocation(layout, text, zone); err == nil {
			return t, true
		}
	}
	return time.Time{}, false
}

// microsoftDate is Json.NET's older form. The number is UTC whatever offset follows it.
var microsoftDate = regexp.MustCompile(`^/Date\((-?\d{1,18})([+-]\d{4})?\)/$`)

var calendarMembers = []string{"year", "month", "dayOfMonth", "hourOfDay", "minute", "second"}

// readOtherInstant reads the spellings that are neither ISO 8601 nor a bare number.
func readOtherInstant(r *Rules, n *node) (node, bool) {
	if parts := microsoftDate.FindStringSubmatch(n.text); parts != nil {
		milliseconds, _ := strconv.ParseInt(parts[1], 10, 64) // 18 digits fit
		return r.storedInstant(time.UnixMilli(milliseconds)), true
	}
	for _, names := range [][]string{{"seconds", "nanos"}, {"epochSecond", "nano"}} { // java.time.Instant as an object
		if parts, ok := integers(n, names...); ok && n.syntax == object {
			return r.storedInstant(time.Unix(parts[0], parts[1])), true
		}
	}
	if n.has("dateTime", "offset") || n.has("dateTime", "offset", "zone") { // Gson's OffsetDateTime and ZonedDateTime
		local, isTime := readOtherDateTime(r, n.member("dateTime"))
		offset, isOffset := n.member("offset").member("totalSeconds").integer()
		t, _, _ := parseISO(local.text)
		return r.storedInstant(time.Unix(t.Unix()-offset, int64(t.Nanosecond()))), isTime && isOffset
	}
	if text, _, _ := strings.Cut(n.text, " m="); n.syntax == str { // Go's String, less its monotonic clock
		if t, err := time.Parse("2006-01-02 15:04:05 -0700 MST", text); err == nil {
			return r.storedInstant(t), true
		}
	}
	calendar, ok := integers(n, calendarMembers...)
	if ok && n.syntax == object { // Gson's Calendar, whose months count from zero
		text := fmt.Sprintf("%04d-%02d-%02dT%02d:%02d:%02d",
			calendar[0], calendar[1]+1, calendar[2], calendar[3], calendar[4], calendar[5])
		return readISOInstant(r, new(stringNode(text)))
	}
	t, ok := r.parseWordy(n)
	return r.storedInstant(t), ok
}

// sinceEpoch reads a number of units since 1970.
func sinceEpoch(n *node, unit time.Duration) (time.Time, bool) {
	count, ok := n.rational()
	if !ok {
		return time.Time{}, false
	}
	count.Mul(count, big.NewRat(int64(unit), 1))
	nanoseconds := new(big.Int).Div(count.Num(), count.Denom())
	seconds, rest := new(big.Int).DivMod(nanoseconds, big.NewInt(1e9), new(big.Int))
	return time.Unix(seconds.Int64(), rest.Int64()), seconds.BitLen() < 56
}

func readEpochInstant(unit time.Duration) reader {
	return func(r *Rules, n *node) (node, bool) {
		t, ok := sinceEpoch(n, unit)
		return r.storedInstant(t), ok
	}
}

func readEpochDateTime(unit time.Duration) reader {
	return func(r *Rules, n *node) (node, bool) {
		t, ok := sinceEpoch(n, unit)
		return dateTimeNode(t.In(r.zone())), ok
	}
}

// readISODateTime reads a time that has no zone. Applications that keep such times in UTC often log them with a Z.
func readISODateTime(_ *Rules, n *node) (node, bool) {
	t, _, ok := parseISO(n.text)
	_, offset := t.Zone()
	return dateTimeNode(t), ok && n.syntax == str && offset == 0
}

// readWallClock reads what a time's clock shows, whatever its offset.
func readWallClock(_ *Rules, n *node) (node, bool) {
	t, _, ok := parseISO(n.text)
	return dateTimeNode(t), ok && n.syntax == str
}

// readOtherDateTime reads Jackson's [2024,4,19,11,20], Gson's {"date":…,"time":…}, and times in words.
func readOtherDateTime(r *Rules, n *node) (node, bool) {
	date, clock := n.member("date"), n.member("time")
	if n.syntax == array && len(n.items) > 3 {
		date, clock = &node{syntax: array, items: n.items[:3]}, &node{syntax: array, items: n.items[3:]}
	} else if !n.has("date", "time") {
		t, ok := r.parseWordy(n)
		return dateTimeNode(t), ok
	}
	day, isDate := readDate(r, date)
	moment, isTime := readTime(r, clock)
	return stringNode(day.text + "T" + moment.text), isDate && isTime
}

// integers returns the whole numbers in an object that has exactly the named members, or in an array of at most as
// many. Those that an array lacks at its end are zero.
func integers(n *node, names ...string) ([]int64, bool) {
	if !n.has(names...) && (n.syntax != array || len(n.items) > len(names)) {
		return nil, false
	}
	values := make([]int64, len(names))
	for i := range n.items {
		item := &n.items[i]
		if n.syntax == object {
			item = n.member(names[i])
		}
		value, ok := item.integer()
		if !ok {
			return nil, false
		}
		values[i] = value
	}
	return values, true
}

func readDate(r *Rules, n *node) (node, bool) {
	if parts, ok := integers(n, "year", "month", "day"); ok {
		n = new(stringNode(fmt.Sprintf("%04d-%02d-%02d", parts[0], parts[1], parts[2])))
	}
	t, ok := r.parseWordy(n)
	return stringNode(t.Format(time.DateOnly)), ok && t.Format(timeLayout) == "00:00:00"
}

func readTime(_ *Rules, n *node) (node, bool) {
	text := n.text
	if parts, ok := integers(n, "hour", "minute", "second", "nano"); ok && len(n.items) >= 2 {
		text = fmt.Sprintf("%02d:%02d:%02d.%09d", parts[0], parts[1], parts[2], parts[3])
	}
	t, hasZone, ok := parseISO("2000-01-01T" + text)
	return stringNode(t.Format(timeLayout)), ok && !hasZone
}

// readZonedTime reads "11:20+02:00", Jackson's [11,20,"+02:00"], and Gson's {"time":…,"offset":…}.
func readZonedTime(r *Rules, n *node) (node, bool) {
	text := n.text
	if last := len(n.items) - 1; n.syntax == array && last > 0 {
		clock, ok := readTime(r, &node{syntax: array, items: n.items[:last]})
		if ok {
			text = clock.text + n.items[last].text
		}
	} else if n.has("time", "offset") {
		clock, isTime := readTime(r, n.member("time"))
		offset, isOffset := n.member("offset").member("totalSeconds").integer()
		if isTime && isOffset && offset > -86400 && offset < 86400 {
			text = clock.text + time.Time{}.In(time.FixedZone("", int(offset))).Format(offsetLayout)
		}
	}
	t, hasZone, ok := parseISO("2000-01-01T" + text)
	return stringNode(t.Format(timeLayout + offsetLayout)), ok && hasZone
}
