package infer

import (
	"bytes"
	"encoding/hex"
	"encoding/json"
	"slices"
)

const (
	profileVersion = 1
	minPageSize    = 64
	maxPageSize    = 1 << 20
)

// Profile says where the records of a paged file lie. It is a [carver.Engine].
// [Learn] and [Parse] make one; docs/profiles.md describes its JSON.
type Profile struct{ spec spec }

type spec struct {
	Version    int      `json:"version"`
	PageSize   int      `json:"page_size"`
	Collection string   `json:"collection,omitempty"`
	Layouts    []layout `json:"layouts"`
}

// A layout describes one kind of page that holds records.
//
//	| header: match, count | entry 0 | entry 1 | … free … | item | item |
//	                       ^ Directory.At    pointer ------^
type layout struct {
	Match      []mark    `json:"match,omitempty"`
	Count      *number   `json:"count,omitempty"`       // without one, the directory ends at its first zero pointer
	ExtraPages *number   `json:"extra_pages,omitempty"` // that follow this one and continue it
	Directory  directory `json:"directory"`
	Items      []item    `json:"items"`
	End        *ending   `json:"end,omitempty"`
	Packed     bool      `json:"packed,omitempty"`    // a page whose records do not lie end to end is of another kind
	TextKeys   bool      `json:"text_keys,omitempty"` // a page none of whose keys is text is the engine's own
}

// A mark is bytes that must be at a place.
type mark struct {
	At  int      `json:"at"`
	Hex hexBytes `json:"hex"`
}

// A number is an integer at a place, stored as base + scale × its value.
type number struct {
	At   int     `json:"at"`
	Type intType `json:"type"`
	coding
}

// A coding turns a value into base + scale × value. A scale of zero stands for one.
type coding struct {
	Base  int `json:"base,omitempty"`
	Scale int `json:"scale,omitempty"`
}

// decoded undoes the coding. A stored number that the scale does not divide has none.
func (c coding) decoded(stored int) (int, bool) {
	n := stored - c.Base
	if c.Scale == 0 || c.Scale == 1 {
		return n, n >= 0
	}
	return n / c.Scale, n%c.Scale == 0 && n/c.Scale >= 0
}

// A directory has one entry for each record.
type directory struct {
	At      int           `json:"at"`
	Step    int           `json:"step"`
	Match   []mark        `json:"match,omitempty"`
	Lengths []entryLength `json:"lengths,omitempty"`
}

type entryLength struct {
	Is role `json:"is"`
	number
}

// An item is a run of bytes that an entry points to. It holds the key, the value or both.
type item struct {
	Pointer pointer `json:"pointer"`
	Fields  []field `json:"fields"`
}

type pointer struct {
	At       int     `json:"at"`
	Type     intType `json:"type"`
	From     origin  `json:"from"`
	Backward bool    `json:"backward,omitempty"`
	Add      int     `json:"add,omitempty"`
}

// An origin is the place from which a pointer counts.
type origin string

const (
	fromPage    origin = "page"
	fromPageEnd origin = "page_end"
	fromEntry   origin = "entry"
)

// resolve returns the offset that a pointer names, given what it stores and where its entry starts.
func (p pointer) resolve(stored, entry, pageSize int) int {
	if p.Backward {
		stored = -stored
	}
	switch p.From {
	case fromEntry:
		stored += entry
	case fromPageEnd:
		stored += pageSize
	}
	return stored + p.Add
}

// A field is one step in reading an item.
type field struct {
	Is   role    `json:"is"`
	Type intType `json:"type,omitempty"`
	coding
	Size int      `json:"size,omitempty"`
	Hex  hexBytes `json:"hex,omitempty"`
}

// A role is what a field is.
type role string

const (
	isKey         role = "key"
	isValue       role = "value"
	isKeyLength   role = "key_length"
	isValueLength role = "value_length"
	isBothLength  role = "both_length" // of the key and the value together
	isItemLength  role = "item_length" // from the item's start to the end of its last key or value
	isRestLength  role = "rest_length" // from just after this field to that same end
	isFixed       role = "fixed"
	isSkip        role = "skip"
	isAlign       role = "align"
)

var lengthRoles = []role{isKeyLength, isValueLength, isBothLength, isItemLength, isRestLength}

func (r role) isContent() bool { return r == isKey || r == isValue }
func (r role) isLength() bool  { return slices.Contains(lengthRoles, r) }

// An ending says where the highest item of a page ends, for a field whose length is implied:
// at a fixed place, at the offset that a number holds, or where the entry after the last one points.
type ending struct {
	At       int     `json:"at,omitempty"`
	Stored   *number `json:"stored,omitempty"`
	Sentinel bool    `json:"sentinel,omitempty"`
}

// hexBytes are kept as bytes, and written in hexadecimal.
type hexBytes string

// MarshalText writes two digits a byte.
func (h hexBytes) MarshalText() ([]byte, error) { return hex.AppendEncode(nil, []byte(h)), nil }

// UnmarshalText reads two digits a byte.
func (h *hexBytes) UnmarshalText(text []byte) error {
	decoded, err := hex.AppendDecode(nil, text)
	*h = hexBytes(decoded)
	return err
}

func (l layout) clone() layout {
	l.Match, l.Items = slices.Clone(l.Match), slices.Clone(l.Items)
	l.Directory.Match, l.Directory.Lengths = slices.Clone(l.Directory.Match), slices.Clone(l.Directory.Lengths)
	for i := range l.Items {
		l.Items[i].Fields = slices.Clone(l.Items[i].Fields)
	}
	return l
}

// JSON returns the profile as [Parse] reads it, with each object that has no other inside it on one line.
func (p *Profile) JSON() []byte {
	text, _ := json.MarshalIndent(p.spec, "", "  ") // a spec holds nothing that cannot be written
	var out []byte
	lines := bytes.Split(text, []byte("\n"))
	opens := func(line []byte) bool {
		return bytes.HasSuffix(line, []byte("{")) || bytes.HasSuffix(line, []byte("["))
	}
	closes := func(line []byte) bool { return bytes.HasPrefix(bytes.TrimSpace(line), []byte("}")) }
	for i := 0; i < len(lines); i++ {
		out = append(out, lines[i]...)
		if bytes.HasSuffix(lines[i], []byte("{")) {
			rest := lines[i+1:]
			if n := slices.IndexFunc(rest, closes); !slices.ContainsFunc(rest[:n], opens) {
				for j, line := range rest[:n+1] {
					if j > 0 && j < n {
						out = append(out, ' ')
					}
					out = append(out, bytes.TrimSpace(line)...)
				}
				i += n + 1
			}
		}
		out = append(out, '\n')
	}
	return out
}
