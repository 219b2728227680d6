package objectlog

import (
	"bytes"
	"cmp"
	"context"
	"maps"
	"slices"
	"sync"

	"radarfs/carver"
	"radarfs/internal/containers"
	"radarfs/internal/parallel"
	"radarfs/reconcile/auditlog"
)

// referenceMark is in the JSON of every value that has a reference.
var referenceMark = []byte(`"$oid":`)

// references holds the entries in which a spelling of some object has been replaced by the stored reference to it.
type references struct {
	entries map[auditlog.Position]*auditlog.Entry
	// versions has the values of each record that has a reference or is referred to, as JSON, oldest first.
	versions  map[containers.Name][][]byte
	referents sync.Map // by oid and database. Finding one takes as long as there are references to it.

	mutex sync.Mutex
	// looseUpdates counts the changes to records of $objects that the log shows within the values of other records.
	looseUpdates map[looseUpdate]int
}

type looseUpdate struct{ oid, old, new string }

// noteLoose holds the objects that one logged value spells out against those that the values before it did.
func (r *references) noteLoose(before, now map[string][]byte) {
	r.mutex.Lock()
	defer r.mutex.Unlock()
	for oid, value := range now {
		if old, ok := before[oid]; ok && !bytes.Equal(old, value) {
			r.looseUpdates[looseUpdate{oid, string(old), string(value)}]++
		}
		before[oid] = value
	}
}

type version struct {
	name  containers.Name
	order carver.Order
	value []byte
}

// findReferences fills l.references. It costs nothing where no record has a reference.
func (l *Log) findReferences(ctx context.Context) error {
	shows := func(file *carver.Snapshot) bool { return surveyOf(file).ShowsReferences() }
	if l.log.End() == 0 || !slices.ContainsFunc(l.files, shows) {
		return nil
	}
	referring, err := l.readVersions(ctx, func(r *carver.Record) bool {
		return r.Document && bytes.Contains(r.Value, referenceMark)
	})
	if err != nil || len(referring) == 0 {
		return err
	}
	wanted := l.referredRecords(referring)
	l.references.versions, err = l.readVersions(ctx, func(r *carver.Record) bool {
		return slices.Contains(wanted[string(r.Key)], r.Collection)
	})
	if err != nil {
		return err
	}
	byRecord, err := l.entriesOf(ctx, referring)
	if err != nil {
		return err
	}
	l.references.looseUpdates = map[looseUpdate]int{}
	names := slices.Collect(maps.Keys(byRecord))
	err = parallel.ForContext(ctx, len(names), func(_, i int) {
		l.respellAll(names[i], referring[names[i]], byRecord[names[i]])
	})
	l.references.entries = map[auditlog.Position]*auditlog.Entry{}
	for _, entries := range byRecord {
		for _, e := range entries {
			l.references.entries[e.Position] = e
		}
	}
	return err
}

// readVersions returns the values of the records that keep accepts: the baseline's live one, then the snapshot's.
func (l *Log) readVersions(ctx context.Context, keep func(*carver.Record) bool) (map[containers.Name][][]byte, error) {
	found := make([][]version, parallel.Workers())
	for i, file := range l.files {
		err := file.Scan(ctx, nil, func(worker int, _ carver.Ref, r *carver.Record) {
			isVersion := r.Status == carver.Active || (i == 0 && r.Status == carver.Deleted && r.Order != 0)
			if !isVersion || !r.Document || !keep(r) {
				return
			}
			v := version{name: containers.Name{Collection: r.Collection, Key: string(r.Key)}, value: bytes.Clone(r.Value)}
			if i == 0 {
				v.order = r.Order
			}
			found[worker] = append(found[worker], v)
		})
		if err != nil {
			return nil, err
		}
	}
	all := slices.Concat(found...)
	slices.SortFunc(all, func(a, b version) int {
		return cmp.Or(cmp.Compare(a.order, b.order), bytes.Compare(a.value, b.value))
	})
	values := map[containers.Name][][]byte{}
	for _, v := range all {
		if list := values[v.name]; len(list) == 0 || !bytes.Equal(list[len(list)-1], v.value) {
			values[v.name] = append(list, v.value)
		}
	}
	return values, nil
}

// referredRecords returns, by key, the collections of the records that some values refer to.
func (l *Log) referredRecords(values map[containers.Name][][]byte) map[string][]string {
	oids := map[string]bool{}
	for _, list := range values {
		for _, rest := range list {
			for found := true; found; {
				_, rest, found = bytes.Cut(rest, referenceMark)
				if oid, _, ok := bytes.Cut(bytes.TrimPrefix(rest, []byte(`"`)), []byte(`"`)); found && ok && len(oid) <= 20 {
					oids[string(oid)] = true
				}
			}
		}
	}
	wanted := map[string][]string{}
	for oid := range oids {
		for _, name := range l.referent(oid, "").Records {
			wanted[name.Key] = append(wanted[name.Key], name.Collection)
		}
	}
	return wanted
}

// referent joins what the snapshot and the baseline know of an object.
func (l *Log) referent(oid, database string) (all containers.Referent) {
	key := [2]string{oid, database}
	if known, ok := l.references.referents.Load(key); ok {
		return known.(containers.Referent)
	}
	for _, file := range l.files {
		r := surveyOf(file).Referent(oid, database)
		all.Elsewhere = all.Elsewhere || r.Elsewhere
		all.IsCollection = all.IsCollection || r.IsCollection
		all.IsPart = all.IsPart || r.IsPart
		for _, name := range r.Records {
			if !slices.Contains(all.Records, name) {
				all.Records = append(all.Records, name)
			}
		}
	}
	l.references.referents.Store(key, all)
	return all
}

// entriesOf returns copies of the entries for some records, in order. One that names
// no collection is taken for the first by name that has its key.
func (l *Log) entriesOf(
	ctx context.Context, records map[containers.Name][][]byte,
) (map[containers.Name][]*auditlog.Entry, error) {
	firstWithKey := map[string]string{}
	for name := range records {
		if first, ok := firstWithKey[name.Key]; !ok || name.Collection < first {
			firstWithKey[name.Key] = name.Collection
		}
	}
	var mutex sync.Mutex
	byRecord := map[containers.Name][]*auditlog.Entry{}
	err := l.scanDivided(ctx, func(int) func(*auditlog.Entry, bool) {
		return func(e *auditlog.Entry, _ bool) {
			collection, ok := firstWithKey[string(e.Key)]
			if !ok {
				return
			}
			if e.HasCollection {
				collection = string(e.Collection)
			}
			if name := (containers.Name{Collection: collection, Key: string(e.Key)}); records[name] != nil {
				kept := cloneEntry(e)
				mutex.Lock()
				byRecord[name] = append(byRecord[name], kept)
				mutex.Unlock()
			}
		}
	})
	for _, entries := range byRecord {
		slices.SortFunc(entries, func(a, b *auditlog.Entry) int { return cmp.Compare(a.Position, b.Position) })
	}
	return byRecord, err
}

// respellAll restates the entries of one record in place, each after the stored version that it spells.
//
// Two versions may differ only in a reference to another database, which any spelling fits. So the
// search goes on from the version of the entry before, and past it if the logged value has changed.
func (l *Log) respellAll(name containers.Name, stored [][]byte, entries []*auditlog.Entry) {
	const alwaysTried = 4
	tries := 64 * (len(stored) + len(entries))
	current := 0
	loose := map[string][]byte{}
	restate := func(v *auditlog.Value, from int, partial bool) {
		logged := documentOf(*v)
		if logged == nil {
			return
		}
		best := speller{}
		for n := 0; n < len(stored) && (n < alwaysTried || tries > 0); n++ {
			tries--
			i := (from + n) % len(stored)
			s := speller{Log: l, record: name}
			text := s.respell(stored[i], logged, partial)
			isEqual := !partial && l.equal(name.Collection, stored[i], text)
			if isEqual || s.replaced > best.replaced {
				v.Text = text
				best = s
			}
			if isEqual {
				current = i
				break
			}
		}
		if len(best.loose) > 0 {
			l.references.noteLoose(loose, best.loose)
		}
	}
	var last []byte
	for _, e := range entries {
		if e.Old.Given() && !e.Op.OnFields() {
			last = e.Old.Text
		}
		restate(&e.Old, current, e.Op.OnFields())
		from := current
		if last != nil && !bytes.Equal(last, e.New.Text) {
			from++
		}
		last = e.New.Text
		restate(&e.New, from, e.Op.OnFields())
	}
}
