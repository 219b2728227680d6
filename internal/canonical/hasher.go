package canonical

import (
	"encoding/binary"
	"hash/maphash"
	"slices"
	"strings"
	"unicode"
	"unicode/utf8"

	"radarfs/internal/jsontext"
)

// Rules say which differences are ignored.
type Rules struct {
	Ignore       []string // top-level members, or dotted paths
	NullIsAbsent bool     // a member that is null or an empty list counts as absent
	DropsNulls   bool     // a member that is null counts as absent
	FoldCase     bool     // the letter case of keys
}

// Hasher digests keys and values under some rules. One goroutine uses it at a time.
type Hasher struct {
	rules Rules
	stack []byte   // the encodings of the members and arrays that are open
	names []uint64 // fingerprints of the member names of the objects that are open
	text  []byte   // a buffer for one unescaped string or one number
}

// NewHasher returns a Hasher for the rules.
func NewHasher(rules Rules) *Hasher { return &Hasher{rules: rules} }

func (h *Hasher) reset() {
	h.stack = h.stack[:0]
	h.names = h.names[:0]
}

// Key digests a key.
func (h *Hasher) Key(key []byte) Digest {
	if !h.rules.FoldCase {
		return Bytes(key)
	}
	folded := h.stack[:0]
	for len(key) > 0 {
		r, n := utf8.DecodeRune(key)
		if n == 1 && r == utf8.RuneError {
			folded = append(folded, key[0])
		} else {
			folded = utf8.AppendRune(folded, unicode.ToLower(unicode.ToUpper(r)))
		}
		key = key[n:]
	}
	h.stack = folded
	return Bytes(folded)
}

// Stored digests a value's bytes: canonically if they are a JSON object or array, which it reports.
func (h *Hasher) Stored(value []byte) (digest Digest, structured bool) {
	start := jsontext.SkipSpace(value, 0)
	if c := jsontext.At(value, start); c == '{' || c == '[' {
		h.reset()
		if end, ok := h.value(value, start, 0, h.rules.Ignore); ok && jsontext.SkipSpace(value, end) == len(value) {
			return ofContainer.sum(h.stack), true
		}
	}
	return Bytes(value), false
}

// JSON digests a valid JSON value. A string has the digest of its contents: "abc" in a log equals the stored bytes abc.
func (h *Hasher) JSON(value []byte) Digest {
	if document, ok := jsontext.NonFinite(value); ok {
		value = []byte(document)
	}
	if c := jsontext.At(value, 0); c == '-' || c-'0' <= 9 {
		h.text = AppendNumber(h.text[:0], value)
		return Bytes(h.text)
	}
	digest, _ := h.Stored(jsontext.Text(value, &h.text))
	return digest
}

// Field digests a top-level member of an object. The digest is zero if the member is ignored, or its value is nil.
func (h *Hasher) Field(name, value []byte) Digest {
	h.reset()
	inner, ignored := descend(h.rules.Ignore, h.pushString(name, false))
	if _, ok := h.value(value, 0, 1, inner); !ok || ignored || h.isAbsent(value) {
		return Digest{}
	}
	return ofMember.sum(h.stack)
}

// Object digests the object whose fields add up to sum, so that changing one field costs only that field.
// member returns its value of a given name, or nil.
func (h *Hasher) Object(sum Digest, member func(name string) []byte) Digest {
	var carverMembers Digest
	var carverFields carverField
	for _, name := range []string{"status", "page_id", "page_offset", "page_MD5", "page_md5"} {
		if digest := h.Field([]byte(name), member(name)); digest != (Digest{}) {
			carverMembers = carverMembers.Plus(digest)
			carverFields |= carverFieldNamed([]byte(name))
		}
	}
	if carverFields&pageFields == pageFields {
		sum = sum.Minus(carverMembers)
	}
	return ofContainer.sum(sum.appendTo(append(h.stack[:0], '{')))
}

// value pushes a canonical encoding of the value at text[i:] on the stack, and returns the index after the value.
// Each encoding marks its own end, so that ["ab","c"] and ["a","bc"] differ.
func (h *Hasher) value(text []byte, i, depth int, ignore []string) (int, bool) {
	switch c := jsontext.At(text, i); c {
	case '"':
		end, escaped, fault := jsontext.StringEnd(text, i)
		if fault == jsontext.Sound {
			h.pushString(text[i+1:end-1], escaped)
		}
		return end, fault == jsontext.Sound
	case '{', '[':
		if depth >= jsontext.MaxDepth {
			return i, false
		}
		if c == '{' {
			return h.object(text, i, depth+1, ignore)
		}
		return h.array(text, i, depth+1, ignore)
	}
	end, fault := jsontext.ValueEnd(text, i)
	if fault != jsontext.Sound {
		return end, false
	}
	if last := text[end-1]; last == 'N' || last == 'y' { // NaN or an infinity, as Python's json writes them
		document, _ := jsontext.NonFinite(text[i:end])
		_, ok := h.value([]byte(document), 0, depth, nil)
		return end, ok
	}
	if text[i] > '9' {
		h.stack = append(h.stack, text[i]) // n, t or f
	} else {
		h.stack = append(AppendNumber(append(h.stack, '#'), text[i:end]), ';')
	}
	return end, true
}

// pushString returns the unescaped bytes, which stay valid until they are popped.
func (h *Hasher) pushString(body []byte, escaped bool) []byte {
	h.stack = append(h.stack, '"', 0, 0, 0, 0)
	start := len(h.stack)
	if escaped {
		h.stack = jsontext.Unescape(h.stack, body)
	} else {
		h.stack = append(h.stack, body...)
	}
	binary.LittleEndian.PutUint32(h.stack[start-4:], uint32(len(h.stack)-start))
	return h.stack[start:]
}

func (h *Hasher) array(text []byte, i, depth int, ignore []string) (int, bool) {
	h.stack = append(h.stack, '[')
	i = jsontext.SkipSpace(text, i+1)
	for more := jsontext.At(text, i) != ']'; more; {
		end, ok := h.value(text, i, depth, ignore)
		if !ok {
			return end, false
		}
		i, more = next(text, end)
	}
	h.stack = append(h.stack, ']')
	return i + 1, jsontext.At(text, i) == ']'
}

// next steps over the comma after a value, if there is one.
func next(text []byte, end int) (i int, more bool) {
	i = jsontext.SkipSpace(text, end)
	if jsontext.At(text, i) == ',' {
		return jsontext.SkipSpace(text, i+1), true
	}
	return i, false
}

var nameSeed = maphash.MakeSeed()

func (h *Hasher) object(text []byte, start, depth int, ignore []string) (int, bool) {
	var members, carverMembers Digest
	var carverFields carverField
	mark := len(h.stack)
	firstName := len(h.names)
	i := jsontext.SkipSpace(text, start+1)
	for more := jsontext.At(text, i) != '}'; more; {
		spelt, at, escaped, fault := jsontext.Name(text, i)
		if fault != jsontext.Sound {
			return at, false
		}
		name := h.pushString(spelt, escaped)
		h.names = append(h.names, maphash.Bytes(nameSeed, name))
		inner, ignored := descend(ignore, name)
		field := carverFieldNamed(name)
		end, ok := h.value(text, at, depth, inner)
		switch {
		case !ok:
			return end, false
		case ignored || h.isAbsent(text[at:end]):
		case field != 0 && depth == 1:
			carverFields |= field
			carverMembers = carverMembers.Plus(ofMember.sum(h.stack[mark:]))
		default:
			members = members.Plus(ofMember.sum(h.stack[mark:]))
		}
		h.stack = h.stack[:mark]
		i, more = next(text, end)
	}
	if jsontext.At(text, i) != '}' {
		return i, false
	}
	if carverFields&pageFields != pageFields {
		members = members.Plus(carverMembers)
	}
	// In {"a":1,"a":2} the order decides which value a reader sees, so only the same text is equal.
	if hasRepeat(h.names[firstName:]) {
		members = Bytes(text[start:i])
	}
	h.names = h.names[:firstName]
	h.stack = members.appendTo(append(h.stack, '{'))
	return i + 1, true
}

func (h *Hasher) isAbsent(value []byte) bool {
	if value[0] == 'n' {
		return h.rules.NullIsAbsent || h.rules.DropsNulls
	}
	return h.rules.NullIsAbsent && value[0] == '[' && value[jsontext.SkipSpace(value, 1)] == ']'
}

// descend reports whether one of the ignored paths is this member. If none is, it returns the paths to ignore
// inside the member: for the paths "m.seen" and "id" and the name "m", that is "seen".
func descend(paths []string, name []byte) (inner []string, ignored bool) {
	for _, path := range paths {
		if n := len(name); n == len(path) && path == string(name) {
			return nil, true
		} else if n < len(path) && path[n] == '.' && strings.HasPrefix(path, string(name)) {
			inner = append(inner, path[n+1:])
		}
	}
	return inner, false
}

func hasRepeat(names []uint64) bool {
	if len(names) > 24 {
		slices.Sort(names)
		return len(slices.Compact(names)) < len(names)
	}
	for i, name := range names {
		if slices.Contains(names[:i], name) {
			return true
		}
	}
	return false
}

// A carverField is one that the paper's carver adds to a record. They are left out only where all
// three page fields appear, since an application's own "status" or "page_id" is evidence.
type carverField uint8

const (
	statusField carverField = 1 << iota
	pageIDField
	pageOffsetField
	pageMD5Field
	pageFields = pageIDField | pageOffsetField | pageMD5Field
)

func carverFieldNamed(name []byte) carverField {
	switch string(name) {
	case "status":
		return statusField
	case "page_id":
		return pageIDField
	case "page_offset":
		return pageOffsetField
	case "page_MD5", "page_md5":
		return pageMD5Field
	}
	return 0
}

// Logged digests a log's value, which is JSON unless isBinary. It gives zero for nil, which is one that is not given.
// A number without quotes counts by its value if the store is typed, and otherwise as the text that it would hold.
func (h *Hasher) Logged(text []byte, isBinary, isTyped bool) Digest {
	switch {
	case text == nil:
		return Digest{}
	case isBinary || !isTyped && text[0] != '"':
		digest, _ := h.Stored(text)
		return digest
	}
	return h.JSON(text)
}

// RulesOf returns the rules by which a snapshot's keys and values compare. It is this module's way to them, since the
// snapshot's own method is deprecated.
func RulesOf(snapshot interface{ Equality() Rules }) Rules { return snapshot.Equality() }
