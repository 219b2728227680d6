// Package hints looks for signs that findings come from inputs that do not belong together, and not from an intruder.
// Each hint names the flag that mends it.
package hints

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
)

// Signs are the figures of a finished run.
type Signs struct {
	HasLog, HasBaseline    bool
	StoresDocuments        bool
	FoldsCollections       bool // their names ignore letter case
	BaselineTimeGiven      bool
	LogStartsAfterBaseline bool // no entry was placed before the baseline

	Selection   []string     // the names that --collection gave
	Collections []Collection // those that hold records
	OnlyInLog   []string     // collections that the log names, and that hold no record

	LiveRecords    int
	LoggedRecords  int // live records whose key the log speaks of
	Entries        int
	EntriesLeftOut int // by --since or --until

	Findings, Updates, Deletes int
	NeverLogged                int // inserts of keys that no entry names
	FromBaseline               int // findings that start from the baseline's state
	Tail                       Tail
}

// Collection counts the records of one collection.
type Collection struct {
	Name         string
	Live, Logged int
	HasFindings  bool
}

// Tail is the end of the log, from the first entry on after which nothing reached the snapshot.
type Tail struct {
	Findings int    // that it causes
	Start    string // file and line
	Until    string // the time of the entry before it, if --until can cut the log there
}

// minPattern is the fewest findings that can look like a pattern.
const minPattern = 3

// For returns the hints that the signs call for.
func For(s *Signs) []string {
	hints := s.absentCollections()
	if s.Findings == 0 || !s.HasLog {
		return hints
	}
	hints = slices.Concat(hints, s.collectionsOnlyInLog(), s.unloggedCollections(), s.logRunsPastSnapshot())
	hints = append(hints, s.unloggedKeys(len(hints) > 0)...)
	return slices.Concat(hints, s.unloggedField(), s.misplacedBaseline(), s.entriesLeftOut())
}

func (s *Signs) storedNames() (names []string) {
	for _, c := range s.Collections {
		names = append(names, c.Name)
	}
	return names
}

// absentCollections notes each --collection that selects nothing, since an empty result would look clean.
func (s *Signs) absentCollections() (hints []string) {
	stored := s.storedNames()
	for _, wanted := range s.Selection {
		isSelected := func(name string) bool {
			return name == wanted || strings.HasPrefix(name, wanted+"/") || s.FoldsCollections && strings.EqualFold(name, wanted)
		}
		if !slices.ContainsFunc(stored, isSelected) {
			hints = append(hints, fmt.Sprintf("--collection %q selects no record; the database has %s.", wanted, list(stored)))
		}
	}
	return hints
}

func (s *Signs) collectionsOnlyInLog() []string {
	if len(s.OnlyInLog) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("The log names collections that hold no record: %s. The database has %s. "+
		"They may have been emptied. If the log's field means something else, "+
		"point --log-field collection=NAME at the right one, or at none.", list(s.OnlyInLog), list(s.storedNames()))}
}

func (s *Signs) unloggedCollections() []string {
	var unlogged, logged []string
	for _, c := range s.Collections {
		if c.Logged > 0 {
			logged = append(logged, c.Name)
		} else if c.HasFindings && c.Live > 0 {
			unlogged = append(unlogged, c.Name)
		}
	}
	if len(unlogged) == 0 || len(logged) == 0 {
		return nil
	}
	return []string{fmt.Sprintf("The log never names a key of %s. If the application does not log changes there, "+
		"keep to the others with --collection %q.", list(unlogged), slices.Min(logged))}
}

func (s *Signs) logRunsPastSnapshot() []string {
	if s.Tail.Findings < 2 {
		return nil
	}
	return []string{fmt.Sprintf("The snapshot has none of the writes from %s on, which makes %d findings. "+
		"If the log runs past the snapshot, give --until %s.", s.Tail.Start, s.Tail.Findings, cmp.Or(s.Tail.Until, "TIME"))}
}

// unloggedKeys notes that the log lacks all the live keys, or many. isExplained says that another hint may account for
// the latter.
func (s *Signs) unloggedKeys(isExplained bool) []string {
	switch {
	case s.LoggedRecords == 0 && s.NeverLogged > 0 && s.Deletes > 0 && s.Entries > 0:
		return []string{"No live key appears in the log. If the log names documents by one of their fields, " +
			"check that --key-field names it; if it spells keys in another letter case, give --fold-case. " +
			"Otherwise it may be another database's log."}
	case !s.HasBaseline && s.NeverLogged >= minPattern && 10*s.NeverLogged >= s.LiveRecords && !isExplained:
		return []string{fmt.Sprintf("The log never mentions %d of the %d live records, so it may start after the data. "+
			"If so, give the earlier logs with --log, or a snapshot from when it starts with --baseline.",
			s.NeverLogged, s.LiveRecords)}
	}
	return nil
}

func (s *Signs) unloggedField() []string {
	if !s.StoresDocuments || s.Updates < minPattern || 2*s.Updates < s.LiveRecords {
		return nil
	}
	return []string{"Most documents differ from what the log says. If they all differ in a field that the application " +
		"does not log, give --ignore-field NAME."}
}

// misplacedBaseline notes that the log and the baseline do not meet.
func (s *Signs) misplacedBaseline() []string {
	switch n := s.FromBaseline; {
	case n < minPattern || 10*n < s.LiveRecords:
	case s.BaselineTimeGiven:
		return []string{fmt.Sprintf("%d keys do not go on from the baseline as the log says. "+
			"Check --baseline-time, or leave it out to have it worked out.", n)}
	case s.LogStartsAfterBaseline:
		return []string{fmt.Sprintf("%d keys do not go on from the baseline as the log says, so the log may start after it. "+
			"If so, give the logs in between with --log, or a later --baseline.", n)}
	}
	return nil
}

func (s *Signs) entriesLeftOut() []string {
	if s.EntriesLeftOut == 0 {
		return nil
	}
	return []string{fmt.Sprintf("--since or --until left out %d log entries; "+
		"a change that one of them explains is a finding here.", s.EntriesLeftOut)}
}

// list names the first few of some collections.
func list(names []string) string {
	const shown = 5
	if len(names) == 0 {
		return "none"
	}
	slices.Sort(names)
	text := fmt.Sprintf("%.80q", names[0])
	for _, name := range names[1:min(len(names), shown)] {
		text += fmt.Sprintf(", %.80q", name)
	}
	if len(names) > shown {
		text += fmt.Sprintf(" and %d more", len(names)-shown)
	}
	return text
}
