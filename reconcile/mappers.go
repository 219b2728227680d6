package reconcile

import (
	"bytes"
	"cmp"
	"context"
	"fmt"
	"maps"
	"slices"
	"sync"

	"radarfs/carver"
	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/internal/jsontext"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
	"radarfs/reconcile/internal/typed"
)

// A mapper knows how a database of documents turns what an application logs into what it stores. Values that are
// spelt alike meet by their first digests, and cost nothing here. Only a key whose digests do not meet is read again,
// and compared in a normal form (normalize.go).
type mapper struct {
	rules          *typed.Rules
	names          *inventory.Names
	soleCollection inventory.CollectionID
	links          *linkTargets
	habits         *typed.Habits

	// What normalizing has to tell. Each pass over the keys starts it afresh.
	mu           sync.Mutex
	omitted      map[typed.Omission]bool
	normalForms  map[shownValue][]byte // of the values of keys that have findings
	engineWrites []Finding
}

// A shownValue names a value in a finding, by the digests of the key and of the value.
type shownValue struct{ key, value canonical.Digest }

func (c *Case) typedRules() *typed.Rules {
	rules := &typed.Rules{Conversions: c.snapshot.Format().Conversions, Zone: c.options.Log.Zone}
	if schema, ok := c.snapshot.Survey().(carver.SchemaReader); ok {
		rules.Columns = schema.Columns
	}
	return rules
}

// newMapper returns nil for a database that stores only bytes.
func newMapper(t *tables) *mapper {
	if !t.traits.Documents {
		return nil
	}
	m := &mapper{rules: t.digester.typedRules(), names: t.names, soleCollection: t.traits.SoleCollection()}
	if m.rules.Columns != nil && !t.traits.KeyedByField { // a link has the engine's key, and no other
		m.links = newLinkTargets(t)
	}
	return m
}

// equalValues reports whether one stored document equals one logged value, by what the two alone tell.
func (c *Case) equalValues(collection string, stored, logged []byte) bool {
	normalizer := typed.NewNormalizer(c.typedRules(), nil)
	normalizer.Start(collection)
	stored = normalizer.Stored(typed.Value{JSON: stored, Collection: collection})
	logged = normalizer.Logged(typed.Value{JSON: logged, Collection: collection})
	hasher := canonical.NewHasher(c.snapshot.Equality())
	return hasher.JSON(stored) == hasher.JSON(logged)
}

// mayNeedNormalizing reports, from digests alone, whether a key has a value that meets no other where it should.
// It may miss one. A key that has findings is normalized in any case.
func (m *mapper) mayNeedNormalizing(key *joinedKey) bool {
	if len(key.Entries) == 0 {
		return false
	}
	last := &key.Entries[len(key.Entries)-1]
	return len(key.End) == 1 && last.New != key.End[0].Value && last.New != canonical.Digest{}
}

// canNormalize reports whether normalizing could bear on a key. What the log never names is compared as it is stored,
// unless a migration or a cleared link could have changed it.
func (m *mapper) canNormalize(key *joinedKey) bool {
	records := len(key.Start) + len(key.Versions) + len(key.End)
	return records+len(key.Entries) > 1 && (len(key.Entries) > 0 || m.rules.Columns != nil)
}

// maxRecordsToSearch is the most live records of one key for each of which all its entries are searched.
const maxRecordsToSearch = 64

// An example is a stored record with the entry that should have written it.
type example struct {
	record     replay.RecordID
	entry      auditlog.Position
	collection inventory.CollectionID
}

// appendExamples pairs each live record of a key with the last entry of its collection. If a key has a past record for
// each earlier entry, those are paired too, in order.
func appendExamples(dst []example, key *joinedKey) []example {
	if len(key.End) > maxRecordsToSearch {
		return dst
	}
	for i := range key.End {
		live := &key.End[i]
		writes := filter(key.Entries, func(e replay.Entry) bool { return e.Collection.CouldBe(live.Collection) })
		records := filter(key.Versions, func(r inventory.Record) bool { return r.Collection == live.Collection })
		slices.SortStableFunc(records, func(a, b inventory.Record) int { return cmp.Compare(a.Order(), b.Order()) })
		records = append(records, *live)
		if len(writes) == 0 || len(key.End) > 1 && writes[len(writes)-1].Collection == inventory.AnyCollection {
			continue
		}
		if len(records) != len(writes) {
			records, writes = records[len(records)-1:], writes[len(writes)-1:]
		}
		for j := range records {
			if records[j].Kind != inventory.Tombstone && writes[j].Op != auditlog.Delete {
				dst = append(dst, example{replay.IDOf(&records[j], replay.Snapshot), writes[j].At, live.Collection})
			}
		}
	}
	return dst
}

// learn works out the application's habits from examples, and forgets what an earlier pass over the keys had to tell.
func (m *mapper) learn(ctx context.Context, examples []example, stored storedValues, source *entrySource) (err error) {
	slices.SortFunc(examples, func(a, b example) int {
		return cmp.Or(cmp.Compare(a.entry, b.entry), cmp.Compare(a.record.Part, b.record.Part),
			cmp.Compare(a.record.Ordinal, b.record.Ordinal))
	})
	examples = slices.Compact(examples)
	m.omitted = map[typed.Omission]bool{}
	m.normalForms = map[shownValue][]byte{}
	m.engineWrites = nil
	// Some examples of each collection show its spellings. An enum's members are each known only from their own.
	some := thin(examples)
	m.habits, err = m.learnFrom(ctx, some, stored, source)
	if err == nil && len(some) < len(examples) && m.habits.MayHaveEnums() {
		m.habits, err = m.learnFrom(ctx, examples, stored, source)
	}
	return err
}

// thin returns a few thousand examples of each collection, evenly spread.
func thin(examples []example) (some []example) {
	const perCollection = 4096
	total, met := map[inventory.CollectionID]int{}, map[inventory.CollectionID]int{}
	for _, e := range examples {
		total[e.collection]++
	}
	for _, e := range examples {
		if step := total[e.collection]/perCollection + 1; met[e.collection]%step == 0 {
			some = append(some, e)
		}
		met[e.collection]++
	}
	return some
}

func (m *mapper) learnFrom(
	ctx context.Context, examples []example, stored storedValues, source *entrySource,
) (*typed.Habits, error) {
	return typed.LearnHabits(ctx, m.rules, len(examples), func() func(int) (typed.Pair, bool) {
		log := source.newReader()
		return func(i int) (typed.Pair, bool) {
			value, entry := stored[examples[i].record], log.At(examples[i].entry)
			collection := m.names.Name(examples[i].collection)
			return typed.Pair{
				Stored: typed.Value{JSON: value.bytes, Collection: collection},
				Logged: typed.Value{JSON: loggedJSON(entry.New), Collection: collection, Key: entry.Key},
			}, value.isDocument && entry.New.Given()
		}
	})
}

// keepNormalForms notes the normal forms of the key that was last normalized, for its findings.
func (n *keyNormalizer) keepNormalForms(key canonical.Digest) {
	n.mapper.mu.Lock()
	defer n.mapper.mu.Unlock()
	keep := func(v normalValue) {
		id := shownValue{key, v.original}
		// Of two forms of one value, as in two collections, the choice must not depend on the order of a map.
		if other, has := n.mapper.normalForms[id]; v.json != nil && (!has || bytes.Compare(v.json, other) < 0) {
			n.mapper.normalForms[id] = v.json
		}
	}
	for _, value := range n.records {
		keep(value)
	}
	for _, e := range n.entries {
		keep(e.old)
		keep(e.new)
	}
}

// keepClearedLinks notes each logged value of the key that was last normalized from which the engine cleared a link.
func (n *keyNormalizer) keepClearedLinks(key *joinedKey, log *auditlog.Log) {
	for i := range key.Entries {
		row := &key.Entries[i]
		if len(n.entries[row.At].cleared) == 0 {
			continue
		}
		next := slices.IndexFunc(key.Entries[i+1:], func(e replay.Entry) bool { return e.Collection == row.Collection })
		for _, link := range n.entries[row.At].cleared {
			if next >= 0 && (!link.isLogged || key.Entries[i+1+next].At < link.deletedAt) {
				continue // the next entry still had the link, or replaced it
			}
			logged := n.log.At(row.At)
			write := Finding{
				Kind:       Update,
				Collection: n.mapper.names.Name(cmp.Or(row.Collection, n.entries[row.At].collection)),
				Key:        bytes.Clone(logged.Key),
				Old:        Value{Bytes: jsontext.AppendCompact(nil, loggedJSON(logged.New)), Present: true, Document: true},
				New:        Value{Bytes: n.entries[row.At].new.json, Present: true, Document: true},
				Basis:      []Basis{ByLog},
				Reason:     "The engine cleared a link when its target was deleted.",
				LogLines:   []auditlog.Place{log.Place(row.At)},
				After:      logged.Time.UTC(),
			}
			write.Old.Partial, write.New.Partial = row.Op.OnFields(), row.Op.OnFields()
			if link.isLogged {
				write.LogLines = append(write.LogLines, log.Place(link.deletedAt))
			}
			n.mapper.mu.Lock()
			n.mapper.engineWrites = append(n.mapper.engineWrites, write)
			n.mapper.mu.Unlock()
			break
		}
	}
}

// reviewMappedValues adds to a result what normalizing has to tell.
func (t *tables) reviewMappedValues(_ context.Context, r *Result) error {
	m := t.mapper
	if m == nil || m.habits == nil {
		return nil
	}
	hasher := t.digester.newHasher()
	for i := range r.Findings {
		f := &r.Findings[i]
		for _, value := range []*Value{&f.Old, &f.New} {
			if value.Document {
				value.Normal = m.normalForms[shownValue{hasher.Key(f.Key), hasher.JSON(value.Bytes)}]
			}
		}
	}
	isSelected := func(f Finding) bool { return t.files.snapshot.Selects(f.Collection) }
	r.EngineWrites = append(r.EngineWrites, filter(m.engineWrites, isSelected)...)
	sortFindings(r.EngineWrites)
	r.Warnings = append(r.Warnings, m.warnings()...)
	return nil
}

// warnings tells the examiner of each leniency that rests on a guess.
func (m *mapper) warnings() (warnings []string) {
	const most = 20
	for omission := range maps.Keys(m.omitted) {
		format := "the field %.80q of %.80q names a class, which the log does not, so it is not compared"
		if omission.Undeclared {
			format = "the field %.80q is not a column of %.80q, as after a migration that dropped it, so it is not compared"
		}
		warnings = append(warnings, fmt.Sprintf(format, omission.Field, omission.Collection))
	}
	slices.Sort(warnings)
	for _, enum := range m.habits.Enums() {
		warnings = append(warnings, "the log and the database spell an enum differently, and most records agree on "+enum)
	}
	if len(warnings) > most {
		warnings = append(warnings[:most], fmt.Sprintf("and %d more fields like these", len(warnings)-most))
	}
	return warnings
}
