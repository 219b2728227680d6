package report

import (
	"unicode/utf8"

	"radarfs/internal/jsonout"
	"radarfs/reconcile"
)

// The groups of JSON members that several formats share. Bytes from evidence are a string where they are UTF-8, and
// otherwise go in a member whose name ends in _base64. Each pair has exactly one of its two members.

// subject names the record that a finding is about.
type subject struct {
	Key              *string `json:"key,omitempty"`
	KeyBase64        []byte  `json:"key_base64,omitempty"`
	Collection       *string `json:"collection,omitempty"`
	CollectionBase64 []byte  `json:"collection_base64,omitempty"`
}

func subjectOf(f *reconcile.Finding) (s subject) {
	s.Key, s.KeyBase64 = textOrBytes(f.Key)
	s.Collection, s.CollectionBase64 = textOrBytes([]byte(f.Collection))
	return s
}

func textOrBytes(data []byte) (text *string, binary []byte) {
	if utf8.Valid(data) {
		return new(string(data)), nil
	}
	return nil, data
}

// values holds the two sides of a change.
type values struct {
	Old        jsonout.Raw `json:"old_value,omitempty"`
	OldBase64  []byte      `json:"old_value_base64,omitempty"`
	OldPartial bool        `json:"old_value_partial,omitempty"`
	New        jsonout.Raw `json:"new_value,omitempty"`
	NewBase64  []byte      `json:"new_value_base64,omitempty"`
	NewPartial bool        `json:"new_value_partial,omitempty"`
}

// valuesOf writes each side that is UTF-8, or is absent, as spell says. A nil spelling leaves the member out.
func valuesOf(f *reconcile.Finding, spell func(reconcile.Value) jsonout.Raw) (v values) {
	side := func(value reconcile.Value) (jsonout.Raw, []byte) {
		if value.Present && !utf8.Valid(value.Bytes) {
			return nil, value.Bytes
		}
		return spell(value), nil
	}
	v.Old, v.OldBase64 = side(f.Old)
	v.New, v.NewBase64 = side(f.New)
	v.OldPartial = f.Old.Present && f.Old.Partial
	v.NewPartial = f.New.Present && f.New.Partial
	return v
}

// times holds whichever of a finding's times are known.
type times struct {
	After     string `json:"after,omitempty"`
	Before    string `json:"before,omitempty"`
	Committed string `json:"committed,omitempty"`
}

// orEmpty returns a list that JSON spells as [] where it would have been null.
func orEmpty[T any](list []T) []T {
	if list == nil {
		return []T{}
	}
	return list
}
