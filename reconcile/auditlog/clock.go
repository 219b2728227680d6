package auditlog

import (
	"bytes"
	"errors"
	"math"
	"strconv"
	"time"
)

// A clock reads times. Neighbouring entries share their date and minute, so it remembers the last.
type clock struct {
	zone     *time.Location
	zoneless bool // a time named no zone, and none was given

	minute     [minuteLength]byte
	minuteTime int64 // in seconds, as if in UTC
	hasMinute  bool
}

const minuteLength = len("2006-01-02T15:04")

// ParseTime reads a time in any form that a log may use, or a date alone.
// A time that names no zone is in the given zone, or in UTC if that is nil.
func ParseTime(text string, zone *time.Location) (time.Time, error) {
	switch isDate := len(text) >= len(time.DateOnly) && text[4] == '-'; {
	case isDate && len(text) == len(time.DateOnly):
		text += "T00:00:00"
	case isDate && len(text) == minuteLength:
		text += ":00"
	}
	c := clock{zone: zone}
	if t := c.read([]byte(text)); t != NoTime {
		return t.UTC(), nil
	}
	return time.Time{}, errors.New("expected a time such as 2026-03-01T22:00:00Z, a date, or seconds since 1970")
}

func (c *clock) read(text []byte) Time {
	if len(text) > minuteLength+2 && text[4] == '-' {
		return c.readDate(text)
	}
	return readEpoch(text)
}

// readEpoch tells seconds, milliseconds, microseconds and nanoseconds apart by the size of the number.
// That is unambiguous for any time since 1973.
func readEpoch(text []byte) Time {
	whole, rest := digits(text)
	if len(rest) == len(text) || whole < 0 {
		return NoTime
	}
	if len(rest) > 0 && bytes.ContainsAny(rest, "eE") {
		number, err := strconv.ParseFloat(string(text), 64)
		if err != nil || number >= math.MaxInt64 {
			return NoTime
		}
		return readEpoch(strconv.AppendFloat(nil, number, 'f', -1, 64))
	}
	fraction, rest := nanoseconds(rest)
	unit := int64(time.Second)
	for limit := int64(1e11); whole >= limit && unit > 1; limit *= 1000 {
		unit /= 1000
	}
	if len(rest) > 0 || whole >= math.MaxInt64/unit {
		return NoTime
	}
	return Time(whole*unit + fraction*unit/int64(time.Second))
}

// digits reads a run of digits. The number is negative if it overflows.
func digits(text []byte) (number int64, rest []byte) {
	var n uint64
	i := 0
	for ; i < len(text) && text[i]-'0' <= 9; i++ {
		n = n*10 + uint64(text[i]-'0')
	}
	if i > 19 {
		return -1, text[i:]
	}
	return int64(n), text[i:]
}

// nanoseconds reads a decimal fraction, if text starts with one.
func nanoseconds(text []byte) (fraction int64, rest []byte) {
	if len(text) < 2 || text[0] != '.' && text[0] != ',' {
		return 0, text
	}
	i, scale := 1, int64(time.Second)
	for ; i < len(text) && text[i]-'0' <= 9; i++ {
		scale /= 10
		fraction += int64(text[i]-'0') * scale
	}
	return fraction, text[i:]
}

func (c *clock) readDate(text []byte) Time {
	if minute := [minuteLength]byte(text); !c.hasMinute || minute != c.minute {
		spelt := minute
		if spelt[10] == ' ' || spelt[10] == 't' {
			spelt[10] = 'T'
		}
		t, err := time.Parse("2006-01-02T15:04", string(spelt[:]))
		if err != nil || t.Year() < 1680 || t.Year() > 2260 { // the range of Time
			return NoTime
		}
		c.minute, c.minuteTime = minute, t.Unix()
		c.hasMinute = true
	}
	second, rest := digits(text[minuteLength+1:])
	if text[minuteLength] != ':' || len(rest) != len(text)-minuteLength-3 || second > 60 {
		return NoTime
	}
	fraction, rest := nanoseconds(rest)
	seconds := c.minuteTime + second
	if len(rest) != 1 || rest[0] != 'Z' {
		offset, ok := c.offset(bytes.TrimLeft(rest, " "), seconds)
		if !ok {
			return NoTime
		}
		seconds -= offset
	}
	return Time(seconds*int64(time.Second) + fraction)
}

// offset reads a zone, and returns how many seconds it is ahead of UTC at a local time.
func (c *clock) offset(zone []byte, local int64) (seconds int64, ok bool) {
	switch string(zone) {
	case "Z", "z", "UTC", "GMT":
		return 0, true
	case "":
		if c.zone == nil {
			c.zoneless = true
			return 0, true
		}
		t := time.Unix(local, 0).UTC()
		return local - time.Date(t.Year(), t.Month(), t.Day(), t.Hour(), t.Minute(), t.Second(), 0, c.zone).Unix(), true
	}
	hours, rest := digits(zone[1:])
	var minutes int64
	switch width := len(zone) - 1 - len(rest); {
	case width == 4:
		hours, minutes = hours/100, hours%100
	case width == 2 && len(rest) >= 3 && rest[0] == ':':
		minutes, rest = digits(rest[1:])
	case width != 2:
		return 0, false
	}
	if len(rest) > 0 && rest[0] != ' ' || hours > 23 || minutes < 0 || minutes > 59 { // a name may follow the offset
		return 0, false
	}
	seconds = hours*3600 + minutes*60
	if zone[0] == '-' {
		return -seconds, true
	}
	return seconds, zone[0] == '+'
}
