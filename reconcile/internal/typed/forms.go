package typed

import (
	"encoding/base64"
	"math/big"
	"strconv"
	"strings"
	"time"
)

// kinds is a set of the types that a stored value can have.
type kinds uint32

// The types, each with its normal form.
const (
	textKind      kinds = 1 << iota // itself
	numberKind                      // itself
	listKind                        // itself
	objectKind                      // itself
	literalKind                     // null, true or false
	instantKind                     // "2024-04-19T11:20:34.044Z"
	dateTimeKind                    // with no zone: "2024-04-19T11:20:34.044"
	wallClockKind                   // in a zone whose offset is not known; as a dateTimeKind
	dateKind                        // "2024-04-19"
	timeKind                        // "11:20:34.044"
	durationKind                    // a number of seconds
	decimalKind                     // a number
	float32Kind                     // the shortest number that reads back as the same 32 bits
	notFiniteKind                   // {"$numberDouble":"NaN"}
	uuidKind                        // in lower case, with hyphens
	objectIDKind                    // in lower-case hex
	bytesKind                       // in base64
	setKind                         // an array, sorted
	linkKind                        // the key of the record that it refers to
	enumKind                        // an object that is made from one argument, as a Python enum is: that argument
	wrapperKind                     // an object whose only attribute is a list or a set: that attribute
	emptyKind                       // an object with a class and nothing else, which may be an empty container: {}
	instanceKind                    // any other object with a class: its attributes
	classKind                       // an object to which a mapper added its class: the rest
	zonedTimeKind                   // "11:20:34.044+02:00:00"
	charsKind                       // a string
)

// decode puts every value within n that is in one of the engines' $ forms in its normal form. A form counts only if it
// has exactly the members that it should, so that nothing can hide beside them.
func (r *Rules) decode(n *node) {
	if n.syntax == object && r.NamesClasses && r.decodePython(n) {
		return
	}
	for i := range n.items {
		r.decode(&n.items[i])
	}
	if n.syntax == str && r.DatesAsText && isSevenDigitDate(n.text) {
		decodeDateText(n)
	}
	if n.syntax != object || len(n.items) == 0 {
		return
	}
	if r.NamesClasses && n.member("$class") != nil {
		decodeInstance(n)
	}
	if normal, ok := r.decodeForm(n); ok {
		n.become(normal)
	}
}

func (r *Rules) decodeForm(n *node) (normal node, ok bool) {
	if r.IDAsKey && (n.has("$id", "$ref") || n.has("$id", "$ref", "$type")) { // LiteDB's DbRef
		normal = *n.member("$id")
		normal.kinds |= linkKind
		return normal, true
	}
	if n.syntax != object || len(n.items) != 1 {
		return normal, false
	}
	content := &n.items[0]
	kind := kinds(0)
	switch content.name {
	case "$date":
		kind = instantKind
		normal, ok = r.decodeDate(content)
	case "$localDateTime":
		kind = dateTimeKind
		normal, ok = readISODateTime(r, content)
	case "$localDate":
		kind = dateKind
		normal, ok = readDate(r, content)
	case "$localTime":
		kind = timeKind
		normal, ok = readTime(r, content)
	case "$offsetTime":
		kind = zonedTimeKind
		normal, ok = readZonedTime(r, content)
	case "$chars":
		kind = charsKind
		normal, ok = readCharacters(r, content)
	case "$duration":
		kind = durationKind
		normal, ok = readDurationText(r, content)
	case "$numberDecimal", "$numberLong", "$integer":
		kind = decimalKind
		normal, ok = readQuotedNumber(r, content)
	case "$float32":
		kind = float32Kind
		normal, ok = *content, content.syntax == number || content.kinds&notFiniteKind != 0
	case "$numberDouble":
		normal, ok = nonFinite(content.text)
	case "$uuid", "$guid":
		kind = uuidKind
		normal, ok = readUUID(r, content)
	case "$oid":
		kind = objectIDKind
		normal, ok = readObjectID(r, content)
	case "$binary":
		kind = bytesKind
		normal, ok = *content, content.syntax == str
	case "$set":
		kind = setKind
		normal, ok = *content, content.syntax == array
		if ok {
			normal.sortElements()
		}
	case "$dict", "$map":
		normal, ok = decodePairs(content)
	case "$link":
		kind = linkKind
		if content.has("collection", "key") {
			normal, ok = *content.member("key"), true
		}
	}
	normal.kinds |= kind
	return normal, ok
}

// decodeDate reads RFC 3339, or the numbers that the engines write for years that it cannot hold.
func (r *Rules) decodeDate(content *node) (node, bool) {
	if content.syntax == number {
		milliseconds, err := strconv.ParseInt(content.text, 10, 64)
		return instantNode(time.UnixMilli(milliseconds)), err == nil
	}
	t, hasZone, ok := parseISO(content.text)
	return r.storedInstant(t), ok && hasZone
}

// isSevenDigitDate recognizes the length and the punctuation of 2026-03-01T10:00:00.1200000, and any zone after it.
func isSevenDigitDate(text string) bool {
	const length = len("2026-03-01T10:00:00.1200000")
	return len(text) >= length && len(text) <= length+len("+02:00") && text[10] == 'T' && text[19] == '.' &&
		(len(text) == length || text[length] == 'Z' || text[length] == '+' || text[length] == '-')
}

func decodeDateText(n *node) {
	t, hasZone, ok := parseISO(n.text)
	switch {
	case ok && hasZone:
		n.become(instantNode(t))
		n.kinds = instantKind
	case ok:
		n.become(dateTimeNode(t))
		n.kinds = dateTimeKind
	}
}

// decodePairs turns [[key,value],…] into an object, as JSON libraries write a map whose keys are not strings.
// It returns false if a key is a container, or if two keys would get one name, as 1 and "1" would.
func decodePairs(pairs *node) (node, bool) {
	normal := node{syntax: object}
	for _, pair := range pairs.items {
		if pair.syntax != array || len(pair.items) != 2 || !pair.items[0].isScalar() {
			return normal, false
		}
		value := pair.items[1]
		value.name = pair.items[0].text
		normal.items = append(normal.items, value)
	}
	return normal, pairs.syntax == array && normal.sortMembers()
}

func bytesNode(data []byte) node { return stringNode(base64.StdEncoding.EncodeToString(data)) }

// integer returns false unless n is a whole number that fits.
func (n *node) integer() (int64, bool) {
	if n == nil || n.syntax != number {
		return 0, false
	}
	value, err := strconv.ParseInt(n.text, 10, 64)
	return value, err == nil
}

// rational returns false unless n is a number of ordinary size.
func (n *node) rational() (*big.Rat, bool) {
	if n.syntax != number || len(n.text) > 60 || strings.Contains(n.text, "e") {
		return nil, false
	}
	return new(big.Rat).SetString(n.text)
}
