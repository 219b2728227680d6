package rules_test

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"
	"time"

	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
	"radarfs/reconcile/internal/rules"
)

// A story is the input of the rules for one key, together with the bytes behind its digests.
type story struct {
	set                rules.Set
	db                 rules.Database
	key                rules.Key
	baseline, snapshot []inventory.Record

	hasher  *canonical.Hasher
	names   inventory.Names
	values  []string // by the part of a record
	entries []auditlog.Entry
}

// entrySpacing is the distance between the positions of two entries.
const entrySpacing = 100

func (s *story) Stored(id replay.RecordID) []byte { return []byte(s.values[id.Part]) }

func (s *story) Logged(at auditlog.Position) *auditlog.Entry { return &s.entries[at/entrySpacing] }

func parseStory(text string) (*story, error) {
	s := &story{hasher: canonical.NewHasher(canonical.Rules{})}
	s.db.Add(inventory.Traits{})
	s.db.Skew = 2 * time.Second
	for line := range strings.Lines(text) {
		words := strings.Fields(line)
		if words[0] == "#" {
			continue
		}
		if err := s.parseLine(words[0], words[1:]); err != nil {
			return nil, fmt.Errorf("%q: %w", line, err)
		}
	}
	return s, nil
}

func (s *story) parseLine(command string, words []string) error {
	switch command {
	case "full":
	case "paper":
		s.set = rules.Paper
	case "given":
		return s.parseCondition(strings.Join(words, " "))
	case "log":
		return s.parseEntry(words)
	case "start":
		s.db.HasBaseline = true
		s.db.BaselineAt = auditlog.Position(len(s.entries) * entrySpacing)
		s.db.EarliestBaselineAt = s.db.BaselineAt
		if len(s.entries) > 0 {
			s.db.BaselineTime = s.entries[len(s.entries)-1].Time
		}
		s.baseline = s.appendRecords(s.baseline, words, inventory.Live, 0)
	case "end":
		s.snapshot = s.appendRecords(s.snapshot, words, inventory.Live, 0)
	case "remnant":
		s.snapshot = s.appendRecords(s.snapshot, words, inventory.Past, 0)
	case "unsure":
		s.snapshot = s.appendRecords(s.snapshot, words, inventory.Past, inventory.MaybeUncommitted)
	case "stored":
		s.snapshot = s.appendRevisions(s.snapshot, words)
	case "had":
		s.db.HasBaseline = true
		s.baseline = s.appendRevisions(s.baseline, words)
	case "slack":
		s.snapshot = s.appendRecords(s.snapshot, words, inventory.Past, inventory.Slack)
	case "loose":
		s.db.Orphans = true
		s.snapshot = s.appendRecords(s.snapshot, words, inventory.Past, inventory.Orphan)
	case "tombstone":
		s.snapshot = s.appendRecords(s.snapshot, words, inventory.Tombstone, 0)
	default:
		return fmt.Errorf("unknown command %q", command)
	}
	return nil
}

func (s *story) parseCondition(condition string) error {
	switch condition {
	case "duplicates":
		s.db.Add(inventory.Traits{Collections: map[inventory.CollectionID]bool{s.names.ID(""): true}})
	case "lost records":
		s.db.Doubts.Snapshot.LosesRecords = true
	case "lost records in the baseline":
		s.db.Doubts.Baseline.LosesRecords = true
	case "a torn copy":
		s.db.Doubts.Torn = true
	case "a pending commit":
		s.key.IsPending = true
	case "silent deletes":
		s.db.Doubts.SilentDeletes = true
	case "each revision is a write":
		s.db.RevisionsAreWrites = true
	case "an unreadable line":
		s.key.InUnreadableLine = true
	default:
		return fmt.Errorf("unknown condition %q", condition)
	}
	return nil
}

// split takes "users/k=A" apart. The collection and the value may be missing.
func split(word string) (collection, value string, hasCollection bool) {
	name, value, _ := strings.Cut(word, "=")
	collection, _, hasCollection = strings.Cut(name, "/")
	if !hasCollection {
		collection = ""
	}
	return collection, value, hasCollection
}

func (s *story) digest(value string) canonical.Digest {
	if value == "" {
		return canonical.Digest{}
	}
	digest, _ := s.hasher.Stored([]byte(value))
	return digest
}

func (s *story) appendRecords(
	records []inventory.Record, words []string, kind inventory.Kind, flags inventory.Flags,
) []inventory.Record {
	for _, word := range words {
		if word == "absent" {
			continue
		}
		collection, value, _ := split(word)
		r := inventory.Record{Value: s.digest(value), Part: uint32(len(s.values)), Kind: kind, Flags: flags}
		if collection != "?" {
			r.Collection = s.names.ID(collection)
			s.db.Add(inventory.Traits{Collections: map[inventory.CollectionID]bool{r.Collection: false}})
		}
		s.values = append(s.values, value)
		records = append(records, r)
	}
	return records
}

// appendRevisions reads revisions, oldest first. The last is live, unless it is "absent".
func (s *story) appendRevisions(records []inventory.Record, words []string) []inventory.Record {
	for i, word := range words {
		word, author, _ := strings.Cut(word, "@")
		flags := inventory.ByEngine.If(author == "engine") | inventory.MaybeByEngine.If(author == "engine?")
		if !strings.Contains(word, "=") {
			word = "k=" + word
		}
		kind := inventory.Past
		if name, isTombstone := strings.CutSuffix(word, "=absent"); isTombstone {
			word, kind = name, inventory.Tombstone
		} else if i == len(words)-1 {
			kind = inventory.Live
		}
		records = s.appendRecords(records, []string{word}, kind, flags)
		records[len(records)-1].SetOrder(inventory.Order(i + 1))
	}
	return records
}

var operations = []auditlog.Op{
	auditlog.Insert, auditlog.Update, auditlog.Put, auditlog.Delete, auditlog.UpdateFields, auditlog.DeleteFields,
}

// parseEntry reads "OP [COLLECTION/]k[=NEW] [was OLD] [at SECOND] [by USER]".
func (s *story) parseEntry(words []string) error {
	i := slices.IndexFunc(operations, func(op auditlog.Op) bool { return op.String() == words[0] })
	if i < 0 {
		return fmt.Errorf("unknown operation %q", words[0])
	}
	option := func(name string) string {
		if at := slices.Index(words, name); at > 0 {
			return words[at+1]
		}
		return ""
	}
	collection, newValue, hasCollection := split(words[1])
	e := replay.Entry{At: auditlog.Position(len(s.entries) * entrySpacing), Op: operations[i]}
	if hasCollection {
		e.Collection = s.names.ID(collection)
	}
	if !e.Op.OnFields() {
		e.Old, e.New = s.digest(option("was")), s.digest(newValue)
	}
	s.key.Entries = append(s.key.Entries, e)
	logged := auditlog.Entry{
		Position: e.At, Op: e.Op, Old: loggedValue(option("was")), New: loggedValue(newValue),
		User: []byte(option("by")), Time: auditlog.Time(time.Duration(len(s.entries)) * time.Hour),
	}
	var err error
	if at := option("at"); at == "none" {
		logged.Time = auditlog.NoTime
	} else if at != "" {
		var seconds float64
		seconds, err = strconv.ParseFloat(at, 64)
		logged.Time = auditlog.Time(seconds * float64(time.Second))
	}
	s.entries = append(s.entries, logged)
	return err
}

func loggedValue(value string) auditlog.Value {
	switch {
	case value == "":
		return auditlog.Value{}
	case value[0] == '{' || value[0] == '[':
		return auditlog.Value{Text: []byte(value)}
	}
	return auditlog.Value{Text: []byte(strconv.Quote(value))}
}

func (s *story) check() rules.Outcome {
	s.key.SetRecords(s.baseline, s.snapshot)
	return rules.NewChecker(s.set, &s.db, replay.NewReplayer(s, s.hasher)).Check(&s.key)
}

// tell spells an outcome as the stories do.
func (s *story) tell(outcome rules.Outcome) string {
	var lines []string
	for i := range outcome.Findings {
		lines = append(lines, s.tellFinding(&outcome.Findings[i]))
	}
	if outcome.Leniency != rules.NoLeniency {
		lines = append(lines, "the benefit of the doubt was given")
	}
	return cmp.Or(strings.Join(lines, "\n"), "clean")
}

func (s *story) tellFinding(f *rules.Finding) string {
	name := strings.TrimPrefix(s.names.Name(f.Collection)+"/k", "/")
	var line string
	switch {
	case !f.New.Present():
		line = strings.TrimSpace(fmt.Sprintf("delete %s %s", name, s.tellState(&f.Old)))
	case !f.Old.Present():
		line = fmt.Sprintf("insert %s %s", name, s.tellState(&f.New))
	default:
		line = fmt.Sprintf("update %s %s -> %s", name, s.tellState(&f.Old), s.tellState(&f.New))
	}
	if f.NewRemnant != nil && f.NewRemnant.Order() != 0 {
		line += fmt.Sprintf(" at version %d", f.NewRemnant.Order())
	}
	switch {
	case f.IsEngineWrite():
		line += " (by the engine)"
	case f.Lead:
		line += " (lead)"
	case f.Uncertain:
		line += " (uncertain)"
	}
	return line
}

func (s *story) tellState(state *replay.State) string {
	switch {
	case !state.Present():
		return ""
	case state.Knowledge == replay.PartlyKnown:
		return string(state.ComposedJSON()) + "..."
	case state.IsComposed():
		return string(state.ComposedJSON())
	case state.IsLogged():
		value, _ := replay.LoggedValue(s.Logged(state.Entry), state.Source)
		return string(value)
	}
	return s.values[state.Record.Part]
}
