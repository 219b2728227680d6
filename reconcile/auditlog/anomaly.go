package auditlog

import (
	"cmp"
	"fmt"
	"slices"
	"time"

	"radarfs/internal/parallel"
)

// Anomaly is something odd about a line of the log.
type Anomaly struct {
	Place
	Kind  AnomalyKind
	Cause string
	Lost  bool     // the rest of the file is lost, so any key may have had entries there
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

// appendAnomalies adds what is wrong with the frame that was just parsed.
func (r *Reader) appendAnomalies(list []Anomaly, f frame, problem string) []Anomaly {
	found := []Anomaly{{Kind: Unreadable, Cause: problem}}
	if problem == "" {
		found = r.parser.oddities()
	} else {
		found[0].Keys = r.keysIn(f)
		found[0].Lost = r.source.isLostEnd(f)
	}
	for _, anomaly := range found {
		anomaly.Place, anomaly.position = r.source.place(f.start), r.entry.Position
		list = append(list, anomaly)
	}
	return list
}

// keysIn returns the keys that the start of an unreadable frame seems to name.
func (r *Reader) keysIn(f frame) [][]byte {
	const searched = 4 << 10
	return r.parser.keysIn(r.source.text[f.start:min(f.end, f.start+searched)])
}

// timeRunningBackwards finds each entry that is earlier than the same user's entry before it.
func (l *Log) timeRunningBackwards() []Anomaly {
	type writer struct {
		position    Position // of the first entry in the block
		first, last Time
	}
	back := func(at Position, user string, from, to Time) Anomaly {
		cause := fmt.Sprintf("time runs backwards for user %.60q, from %s to %s",
			user, from.UTC().Format(time.RFC3339Nano), to.UTC().Format(time.RFC3339Nano))
		return Anomaly{Place: l.Place(at), Kind: TimeBackwards, Cause: cause, position: at}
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
