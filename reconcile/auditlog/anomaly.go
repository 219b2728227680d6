package auditlog

import (
	"bytes"
	"cmp"
	"encoding/base64"
	"fmt"
	"regexp"
	"slices"
	"time"

	"radarfs/internal/jsontext"
	"radarfs/internal/parallel"
)

// Anomaly is something odd about a line of the log.
type Anomaly struct {
	Place
	Kind  AnomalyKind
	Cause string
	Lost  bool     // the rest of the file is, so any key may have had entries there
	Keys  [][]byte // that an unreadable line seems to speak of

	position Position
}

// Error names the file, the line and the cause.
func (a Anomaly) Error() string { return fmt.Sprintf("%s: %s", a.Place, a.Cause) }

// AnomalyKind is the word that reports use.
type AnomalyKind string

// The kinds. Only an unreadable line is left out of the reconciliation.
const (
	Unreadable     AnomalyKind = "unreadable"
	DuplicateField AnomalyKind = "duplicate-field"
	BadTime        AnomalyKind = "bad-time"
	TimeBackwards  AnomalyKind = "time-backwards"
)

var keyMember = regexp.MustCompile(`(?i)"key"\s*:\s*("(?:[^"\\\x00-\x1f]|\\["\\/bfnrt]|\\u[0-9a-f]{4})*"|-?\d+)`)

var binaryKeyMember = regexp.MustCompile(`(?i)"key_base64"\s*:\s*"([a-z0-9+/]*)=*"`)

func (r *Reader) appendAnomalies(list []Anomaly, src *source, f frame, problem string) []Anomaly {
	anomaly := Anomaly{Place: src.place(f.start), position: r.entry.Position}
	if problem != "" {
		anomaly.Kind, anomaly.Cause = Unreadable, problem
		anomaly.Keys, anomaly.Lost = r.keysIn(src, f), src.isLostEnd(f)
		return append(list, anomaly)
	}
	if r.repeated != notAField {
		anomaly.Kind, anomaly.Cause = DuplicateField, fmt.Sprintf("%q appears twice; %.60s was used", r.repeated, r.members[r.repeated])
		list = append(list, anomaly)
	}
	if r.badTime {
		anomaly.Kind = BadTime
		anomaly.Cause = fmt.Sprintf(`"ts" is %.60s, which is not RFC 3339 or an epoch time; the entry counts, without a time`, r.members[fieldTime])
		list = append(list, anomaly)
	}
	return list
}

// keysIn returns the keys that an unreadable line seems to speak of. There may be several, since a torn line runs into the next.
func (r *Reader) keysIn(src *source, f frame) (keys [][]byte) {
	line := src.text[f.start:min(f.end, f.start+4<<10)]
	if len(line) < len(`"key":1`) {
		return nil
	}
	spelt := [][]byte{jsontext.Lookup(line, r.log.options.Fields[fieldKey])}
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

// timeRunningBackwards finds each entry that is earlier than the same user's entry before it.
func (l *Log) timeRunningBackwards() []Anomaly {
	type writer struct {
		position    Position // of the first entry in the block
		first, last Time
	}
	back := func(at Position, user string, from, to Time) Anomaly {
		return Anomaly{Place: l.Place(at), Kind: TimeBackwards, position: at, Cause: fmt.Sprintf("time runs backwards for user %.60q, from %s to %s",
			user, from.UTC().Format(time.RFC3339Nano), to.UTC().Format(time.RFC3339Nano))}
	}
	writers, found := make([]map[string]*writer, l.Blocks()), make([][]Anomaly, l.Blocks())
	parallel.For(l.Blocks(), func(_, block int) {
		writers[block] = map[string]*writer{}
		l.ScanBlock(block, func(e *Entry) {
			switch w := writers[block][string(e.User)]; {
			case e.Time == NoTime:
			case w == nil:
				writers[block][string(e.User)] = &writer{e.Position, e.Time, e.Time}
			default:
				if e.Time < w.last {
					found[block] = append(found[block], back(e.Position, string(e.User), w.last, e.Time))
				}
				w.last = e.Time
			}
		})
	})
	anomalies, lasts := slices.Concat(found...), map[string]Time{}
	for _, block := range writers {
		for user, w := range block {
			if last, ok := lasts[user]; ok && w.first < last {
				anomalies = append(anomalies, back(w.position, user, last, w.first))
			}
			lasts[user] = w.last
		}
	}
	return anomalies
}

func sortAnomalies(list []Anomaly) []Anomaly {
	slices.SortStableFunc(list, func(a, b Anomaly) int { return cmp.Compare(a.position, b.position) })
	return list
}
