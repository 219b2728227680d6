package reconcile

import (
	"bytes"
	"context"
	"fmt"
	"slices"
	"strings"
	"sync"

	"radarfs/carver"
	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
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
	rules := &typed.Rules{
		Conversions: c.snapshot.Format().Conversions, Zone: c.options.Log.Zone, KeyField: c.options.Carver.KeyField,
	}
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
	if m.rules.Columns != nil {
		m.links = newLinkTargets(t)
		if t.traits.KeyedByField {
			m.rules.KeyByField = keysByField(t.files)
		}
	}
	return m
}

// equalValues reports whether one stored document equals one logged value, by what the two alone tell.
func (c *Case) equalValues(collection string, stored, logged []byte) bool {
	normalizer := typed.NewNormalizer(c.typedRules(), nil)
	normalizer.Start(collection)
	hasher := canonical.NewHasher(canonical.RulesOf(c.snapshot))
	for {
		left := normalizer.Stored(typed.Value{JSON: stored, Collection: collection})
		right := normalizer.Logged(typed.Value{JSON: logged, Collection: collection})
		if !normalizer.Repeat() {
			return hasher.JSON(left) == hasher.JSON(right)
		}
	}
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
	m.tellUnchecked(r, t.files.snapshot.Selects)
	return nil
}

// tellUnchecked adds to a result each leniency that rests on a guess: briefly to Unchecked, and in full to Warnings.
func (m *mapper) tellUnchecked(r *Result, selects func(collection string) bool) {
	type leniency struct{ what, why string }
	var all []leniency
	for omission := range m.omitted {
		if selects(omission.Collection) {
			all = append(all, leniency{omission.What(), omission.Why()})
		}
	}
	slices.SortFunc(all, func(a, b leniency) int { return strings.Compare(a.what, b.what) })
	for _, enum := range m.habits.Enums() {
		all = append(all, leniency{
			"which member of the enum is which in " + enum.Field,
			"the log and the database spell them differently, and most records agree that " + enum.Members,
		})
	}
	if example := m.habits.Renamed(); example != "" {
		all = append(all, leniency{
			"the spelling of the fields' names", "the log has its own, and most records agree that " + example,
		})
	}
	const mostWarnings = 20
	for i, l := range all {
		r.Unchecked = append(r.Unchecked, l.what)
		if i < mostWarnings {
			r.Warnings = append(r.Warnings, "not checked: "+l.what+", since "+l.why)
		}
	}
	if len(all) > mostWarnings {
		r.Warnings = append(r.Warnings, fmt.Sprintf("not checked: %d more fields like these", len(all)-mostWarnings))
	}
}
