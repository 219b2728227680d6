package auditlog

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"regexp"
	"unicode/utf8"

	"radarfs/internal/jsontext"
)

// jsonDialect reads entries that are JSON objects, each perhaps behind a prefix such as syslog's.
//
//	{"ts":1767225600,"op":"update","key":"k","user":"app","old_value":"A","new_value":"B"}
func jsonDialect(text []byte, options *Options) (syntax, bool) {
	newParser := func(out *parsed) parser {
		return &jsonParser{fieldValues: fieldValues{out: out, paths: options.Fields}}
	}
	return syntax{jsonFramer(text), newParser}, true
}

type jsonParser struct {
	fieldValues
	labels   []label // those of the last entry, in order; empty unless it was sound
	repeated Field   // that the last entry had twice, or notAField
}

func (p *jsonParser) parse(line []byte, isUTF8 bool) (problem string) {
	start := 0
	if jsontext.At(line, 0) != '{' {
		start = afterPrefix(line)
		if start < 0 {
			return "not a JSON object"
		}
	}
	object := line[start:]
	switch end, fault := p.readMembers(object); {
	case fault == jsontext.TooDeep:
		return fmt.Sprintf("a value is nested more than %d levels deep, which is the limit", jsontext.MaxDepth)
	case fault != jsontext.Sound && jsontext.SkipSpace(object, end) >= len(object):
		return "the JSON object is cut short"
	case fault != jsontext.Sound:
		return fmt.Sprintf("not valid JSON at byte %d of the entry", start+end+1)
	case end < len(object) && skipFiller(object, end) < len(object) && !isEscapedLineEnd(object[end:]):
		return fmt.Sprintf("more text follows the JSON object, at byte %d of the line", start+end+1)
	case !isUTF8 && !utf8.Valid(object):
		return "the text is not UTF-8; if it is in a legacy code page, name that with --log-encoding, such as windows-1252"
	}
	if len(p.paths) > 0 {
		p.readMappedFields(object)
	}
	problem = p.fillEntry()
	p.out.isOdd = p.repeated != notAField || p.badTime
	return problem
}

// readMappedFields takes the fields that [Options.Fields] names from where it says that they are.
func (p *jsonParser) readMappedFields(object []byte) {
	for field, path := range p.paths {
		value := jsontext.Lookup(object, path)
		if value == nil {
			value = jsontext.LookupFold(object, path)
		}
		if value != nil {
			p.out.mappedSeen |= 1 << field
		}
		p.values[field] = value
		p.unescaped &^= 1 << field
	}
}

// isEscapedLineEnd reports whether text is a carriage return or a newline, as rsyslog spells them.
func isEscapedLineEnd(text []byte) bool {
	rest := string(bytes.TrimSpace(text[:min(len(text), 16)]))
	return len(text) < 16 && (rest == "#015" || rest == "#012" || rest == "#015#012")
}

func (p *jsonParser) oddities() (list []Anomaly) {
	if p.repeated != notAField {
		cause := fmt.Sprintf("%q appears twice; %.60s was used", p.repeated, p.values[p.repeated])
		list = append(list, Anomaly{Kind: DuplicateField, Cause: cause})
	}
	if p.badTime {
		const cause = `"ts" is %.60s, which is not RFC 3339 or an epoch time; the entry counts, without a time`
		list = append(list, Anomaly{Kind: BadTime, Cause: fmt.Sprintf(cause, p.values[fieldTime])})
	}
	return list
}

var (
	keyMember       = regexp.MustCompile(`(?i)"key"\s*:\s*("(?:[^"\\\x00-\x1f]|\\["\\/bfnrt]|\\u[0-9a-f]{4})*"|-?\d+)`)
	binaryKeyMember = regexp.MustCompile(`(?i)"key_base64"\s*:\s*"([a-z0-9+/]*)=*"`)
)

// keysIn may find several keys, since a line that was cut short runs into the next.
func (p *jsonParser) keysIn(line []byte) (keys [][]byte) {
	if len(line) < len(`"key":1`) {
		return nil
	}
	spelt := [][]byte{jsontext.Lookup(line, p.paths[fieldKey])}
	for _, match := range keyMember.FindAllSubmatch(line, -1) {
		spelt = append(spelt, match[1])
	}
	for _, match := range binaryKeyMember.FindAllSubmatch(line, -1) {
		if key, err := base64.RawStdEncoding.AppendDecode(nil, match[1]); err == nil {
			keys = append(keys, key)
		}
	}
	for _, key := range spelt {
		if jsontext.Valid(key) {
			keys = append(keys, bytes.Clone(jsontext.Text(key, new([]byte))))
		}
	}
	return keys
}
