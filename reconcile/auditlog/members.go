package auditlog

import (
	"bytes"

	"radarfs/internal/jsontext"
)

// A fieldSet has a bit for each field.
type fieldSet uint16

// A lead is the text from one value's end, or the object's start, to the next value: `, "key": `.
// One program writes a log, so the leads of a line are nearly always those of the line before, and need not be parsed again.
type lead struct {
	text  []byte
	field Field
	rank  rank
}

const maxLeads = 64

// readLead parses the lead at i, which is at a comma or the opening brace, perhaps after white space.
func readLead(object []byte, i int) (l lead, stop int, fault jsontext.Fault) {
	name, start, escaped, fault := jsontext.Name(object, jsontext.SkipSpace(object, jsontext.SkipSpace(object, i)+1))
	if fault != jsontext.Sound {
		return l, start, fault
	}
	if escaped {
		name = jsontext.Unescape(nil, name)
	}
	l.text = object[i:start]
	l.field, l.rank = fieldNamed(name)
	return l, start, fault
}

// readMembers finds the fields among an object's members, and returns where the object ends.
func (r *Reader) readMembers(object []byte) (i int, fault jsontext.Fault) {
	var ranks [fieldCount + 1]rank
	r.members, r.plain, r.repeated = [fieldCount][]byte{}, 0, notAField
	for n := 0; ; n++ {
		var field Field
		var rank rank
		if n < len(r.leads) && bytes.HasPrefix(object[i:], r.leads[n].text) {
			field, rank, i = r.leads[n].field, r.leads[n].rank, i+len(r.leads[n].text)
		} else {
			switch next := jsontext.SkipSpace(object, max(i, 1)); {
			case jsontext.At(object, next) == '}':
				return next + 1, jsontext.Sound
			case n > 0 && jsontext.At(object, next) != ',':
				return next, jsontext.Malformed
			}
			var l lead
			if l, i, fault = readLead(object, i); fault != jsontext.Sound {
				return i, fault
			}
			if field, rank = l.field, l.rank; n < maxLeads {
				r.leads = append(r.leads[:n], l)
			}
		}
		start, escaped := jsontext.SkipSpace(object, i), true
		if jsontext.At(object, start) == '"' {
			i, escaped, fault = jsontext.StringEnd(object, start)
		} else {
			i, fault = jsontext.ValueEnd(object, start)
		}
		if fault != jsontext.Sound {
			return i, fault
		}
		if rank >= respelt && ranks[field] >= respelt {
			r.repeated = field
		}
		if rank != absent && rank >= ranks[field] { // of equals the last counts, as it does for jq
			r.members[field], ranks[field] = object[start:i], rank
			if r.plain |= 1 << field; escaped {
				r.plain &^= 1 << field
			}
		}
	}
}
