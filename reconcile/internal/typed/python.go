package typed

import (
	"fmt"
	"math/big"
	"strings"
	"sync"
	"time"
)

// decodePython normalizes an instance of one of Python's own value classes, and reports whether n was one.
func (r *Rules) decodePython(n *node) bool {
	class := n.member("$class")
	if class == nil {
		return false
	}
	isSecondPass := n.has("$class", "$value", "$tzinfo", "$fold") // of an hour that the clocks showed twice
	if n.has("$class", "$value", "$fold") && strings.HasPrefix(class.text, "datetime.") {
		n.remove("$fold") // with no zone it changes nothing, and Python's own equality ignores it
		class = n.member("$class")
	}
	var normal node
	var kind kinds
	ok := false
	switch {
	case class.text == "datetime.datetime" && (n.has("$class", "$value", "$tzinfo") || isSecondPass):
		normal, kind, ok = decodeAware(n.member("$value"), n.member("$tzinfo"), isSecondPass)
	case class.text == "datetime.datetime" && n.has("$class", "$value"):
		kind = dateTimeKind
		normal, ok = readISODateTime(r, n.member("$value"))
	case class.text == "datetime.date" && n.has("$class", "$value"):
		kind = dateKind
		normal, ok = readDate(r, n.member("$value"))
	case class.text == "datetime.time" && n.has("$class", "$value"):
		kind = timeKind
		normal, ok = readTime(r, n.member("$value"))
	case class.text == "datetime.time" && n.has("$class", "$value", "$tzinfo"):
		normal, kind, ok = decodeAwareTime(r, n.member("$value"), n.member("$tzinfo"))
	case class.text == "datetime.timedelta":
		var seconds *big.Rat
		seconds, ok = timedelta(n)
		if ok {
			normal, kind = durationNode(seconds), durationKind
		}
	case class.text == "decimal.Decimal" && len(arguments(n)) == 1 && n.has("$class", "$args"):
		kind = decimalKind
		normal, ok = readQuotedNumber(r, &arguments(n)[0])
	case class.text == "uuid.UUID" && (n.has("$class", "int") || n.has("$class", "int", "is_safe")):
		kind = uuidKind
		normal, ok = uuidFromInteger(r, n.member("int"))
	default:
		normal.syntax, kind = str, textKind
		normal.text, ok = textOfInstance(n, class.text)
	}
	if ok {
		normal.kinds = kind
		n.become(normal)
	}
	return ok
}

func arguments(instance *node) []node {
	if args := instance.member("$args"); args != nil && args.syntax == array {
		return args.items
	}
	return nil
}

// timedelta returns the seconds of a datetime.timedelta, whose arguments are days, seconds and microseconds.
func timedelta(n *node) (*big.Rat, bool) {
	args := arguments(n)
	if len(args) != 3 || !n.has("$class", "$args") {
		return nil, false
	}
	total := new(big.Rat)
	for i, unit := range []*big.Rat{big.NewRat(86400, 1), big.NewRat(1, 1), big.NewRat(1, 1e6)} {
		count, ok := args[i].rational()
		if !ok {
			return nil, false
		}
		total.Add(total, count.Mul(count, unit))
	}
	return total, true
}

func uuidFromInteger(r *Rules, n *node) (node, bool) {
	value, ok := n.rational()
	if !ok || !value.IsInt() {
		return node{}, false
	}
	return readUUID(r, new(stringNode(fmt.Sprintf("%032x", value.Num()))))
}

// decodeAware normalizes a datetime that has a zone. Where the zone's class is not known, only its clock is compared.
func decodeAware(value, tzinfo *node, isSecondPass bool) (node, kinds, bool) {
	clock, hasZone, ok := parseISO(value.text)
	if !ok || hasZone {
		return node{}, 0, false
	}
	if zone := zoneOf(tzinfo); zone != nil {
		return instantNode(pythonInstant(clock, zone, isSecondPass)), instantKind, true
	}
	return dateTimeNode(clock), wallClockKind, true
}

// decodeAwareTime normalizes a time of day that has a zone. Python gives it an offset only if the zone's is fixed.
func decodeAwareTime(r *Rules, value, tzinfo *node) (node, kinds, bool) {
	clock, ok := readTime(r, value)
	zone := zoneOf(tzinfo)
	if zone == nil {
		return node{}, 0, false
	}
	if name := zone.String(); name != "" && name != "UTC" {
		return clock, timeKind, ok
	}
	return stringNode(clock.text + time.Time{}.In(zone).Format(offsetLayout)), zonedTimeKind, ok
}

// pythonInstant returns the time at which a zone's clocks show what clock does. Around a change of the clocks, Python
// uses the offset from before the change, or on the second pass the one from after it.
func pythonInstant(clock time.Time, zone *time.Location, isSecondPass bool) time.Time {
	near := inZone(clock, zone)
	withOffsetOf := func(t time.Time) (instant time.Time, isTrue bool) {
		_, offset := t.Zone()
		instant = clock.Add(-time.Duration(offset) * time.Second)
		_, actual := instant.In(zone).Zone()
		return instant, actual == offset
	}
	before, beforeIsTrue := withOffsetOf(near.Add(-24 * time.Hour))
	after, afterIsTrue := withOffsetOf(near.Add(24 * time.Hour))
	if beforeIsTrue == afterIsTrue && isSecondPass || afterIsTrue && !beforeIsTrue {
		return after
	}
	return before
}

// zoneOf reads the zones of datetime, zoneinfo, pytz and dateutil. It returns nil for any other.
func zoneOf(tzinfo *node) *time.Location {
	class, args := tzinfo.member("$class"), arguments(tzinfo)
	if class == nil {
		return nil
	}
	fixed := func(seconds int64, ok bool) *time.Location {
		if !ok || seconds <= -86400 || seconds >= 86400 {
			return nil
		}
		return time.FixedZone("", int(seconds))
	}
	fixedBy := func(delta *node) *time.Location {
		if seconds, ok := timedelta(delta); ok {
			return fixed(seconds.Num().Int64(), seconds.IsInt() && seconds.Num().IsInt64())
		}
		return nil
	}
	switch name := class.text; {
	case name == "pytz._UTC", name == "pytz.UTC", name == "dateutil.tz.tz.tzutc":
		return time.UTC
	case name == "datetime.timezone" && len(args) > 0:
		return fixedBy(&args[0])
	case name == "dateutil.tz.tz.tzoffset" && tzinfo.member("_offset") != nil:
		return fixedBy(tzinfo.member("_offset"))
	case name == "pytz.FixedOffset" && len(args) == 1:
		minutes, ok := args[0].integer()
		return fixed(minutes*60, ok && minutes > -1440 && minutes < 1440)
	case name == "pytz._p" && len(args) == 4: // the zone's name, and then its offset at that time
		return fixed(args[1].integer())
	case len(args) > 0 && (name == "pytz._p" || strings.Contains(class.json(), "ZoneInfo")):
		return namedZone(args[0].text)
	}
	return nil
}

var namedZones sync.Map // of *time.Location; only names that exist are kept, so it stays small

func namedZone(name string) *time.Location {
	if zone, ok := namedZones.Load(name); ok {
		return zone.(*time.Location)
	}
	if name == "" || name == "Local" || len(name) > 64 || strings.Contains(name, ".") || strings.Contains(name, "//") {
		return nil
	}
	zone, err := time.LoadLocation(name)
	if err != nil {
		return nil
	}
	namedZones.Store(name, zone)
	return zone
}

// decodeInstance takes the class away from any other object, whose members have been decoded. An object that only
// holds a collection or an argument becomes that.
func decodeInstance(n *node) {
	if class := n.member("$class").text; class == "collections.defaultdict" || class == "collections.deque" {
		// The arguments are the function that makes a missing item, or an empty tuple and the greatest length.
		if args := arguments(n); len(args) == 0 || args[0].syntax != array || len(args[0].items) == 0 {
			n.remove("$args")
		}
	}
	n.remove("$class")
	n.kinds |= instanceKind
	if len(n.items) == 0 {
		n.kinds |= emptyKind
	}
	if len(n.items) != 1 || n.items[0].syntax != array {
		return
	}
	switch only := n.items[0]; {
	case only.name == "$args" && len(only.items) == 1:
		n.become(only.items[0])
		n.kinds |= enumKind
	case only.name == "$args", only.name == "$items": // a named tuple; a deque or a subclass of list
		n.become(only)
		n.kinds |= instanceKind
	case isWrapperAttribute(only.name):
		n.become(only)
		n.kinds |= wrapperKind
	}
}

// isWrapperAttribute reports whether a name is the one under which a persistent list or set keeps its elements.
func isWrapperAttribute(name string) bool { return name == "data" || name == "s" }
