package reconcile

import (
	"cmp"
	"runtime"
	"runtime/debug"
	"slices"

	"radarfs/carver"
	"radarfs/internal/canonical"
	"radarfs/internal/census"
	"radarfs/internal/keytable"
	"radarfs/internal/parallel"
	"radarfs/reconcile/auditlog"
)

// An entry is a line of the log without its bytes.
type entry struct {
	old, new   canonical.Digest // zero if not given
	at         auditlog.Position
	collection census.CollectionID
	op         auditlog.Op
}

// isBlind reports whether an entry replaces or removes a whole value without saying which.
func (e *entry) isBlind() bool {
	return e.op != auditlog.Insert && !e.op.OnFields() && e.old == canonical.Digest{}
}

// A group is all that is known of one key, in every collection.
type group struct {
	key     canonical.Digest
	entries []keytable.Row[entry] // in order
	now     []census.Row          // the snapshot's
	then    []census.Row          // the baseline's
}

// A join is the three inputs as tables of digests.
type join struct {
	*Case
	collections census.Collections
	stored      int // how many of them the snapshot or the baseline has; the log may name more
	now, then   *census.Census
	entries     *keytable.Table[entry]
	// twinParts gives, for a part of the snapshot that the baseline shares, one more than its number there.
	twinParts []uint32
	plural    bool // some collection has duplicates
	typed     bool
	moment    Moment
	doubts    doubts
}

func (c *Case) newJoin(slack bool) *join {
	j := &join{Case: c, entries: keytable.New[entry](), then: &census.Census{Table: keytable.New[census.Fact]()}}
	c.stage("carving the snapshot")
	j.now = c.snapshot.Census(&j.collections, slack, nil)
	if c.baseline != nil {
		c.stage("carving the baseline")
		shared := j.pairParts()
		j.then = c.baseline.Census(&j.collections, slack, func(part carver.PartNumber) bool { return int(part) < len(shared) && shared[part] })
	}
	j.stored, j.typed = j.collections.Len(), j.now.Documents || j.then.Documents
	j.plural = j.collections.IsPlural(census.Anywhere)
	if j.isLarge() {
		debug.FreeOSMemory() // what carving no longer needs would otherwise lie idle beneath the log's rows
	}
	c.stage("reading the log")
	c.log.Scan(func(worker int) func(*auditlog.Entry) {
		hasher := canonical.NewHasher(c.snapshot.Equality())
		name, id := "", census.Anywhere
		return func(e *auditlog.Entry) {
			row := j.entries.Add(worker, hasher.Key(e.Key))
			row.at, row.op = e.Position, e.Op
			if !e.Op.OnFields() {
				row.old, row.new = e.Old.Digest(hasher, j.typed), e.New.Digest(hasher, j.typed)
			}
			if e.HasCollection {
				if id == census.Anywhere || name != string(e.Collection) {
					name = string(e.Collection)
					id = j.collections.ID(name)
				}
				row.collection = id
			}
		}
	})
	j.doubts = j.findDoubts()
	c.stage("reconciling")
	return j
}

func (j *join) isLarge() bool { return len(j.snapshot.Images()[0].Bytes) > 16<<20 }

// dropTables ends the join, so that the findings can have its memory.
func (j *join) dropTables() {
	if j.now.Table, j.then.Table, j.entries = nil, nil, nil; j.isLarge() {
		runtime.GC()
	}
}

// pairParts finds the pages that have not changed, so that they are carved once. It marks the baseline's parts of them.
func (j *join) pairParts() (shared []bool) {
	pages, others := j.snapshot.Pages(), j.baseline.Pages()
	firstParts := make([]uint32, len(others)+1)
	for i := range others {
		firstParts[i+1] = firstParts[i] + others[i].Parts
	}
	shared, j.twinParts = make([]bool, j.baseline.Parts()), make([]uint32, j.snapshot.Parts())
	next := uint32(0)
	for i, twin := range j.twins() {
		page := &pages[i]
		if next += page.Parts; twin == carver.NoPage || page.Parts == 0 {
			continue
		}
		if other := &others[twin]; page.Standalone && other.Standalone && page.Live == other.Live &&
			page.Collection == other.Collection && page.Parts == other.Parts && !shared[firstParts[twin]] {
			for n := range page.Parts {
				shared[firstParts[twin]+n], j.twinParts[next-page.Parts+n] = true, firstParts[twin]+n+1
			}
		}
	}
	return shared
}

// damage lists what the census met. A page that both files share is reported once, in the snapshot.
func (j *join) damage() []carver.Damage {
	if j.baseline == nil {
		return j.snapshot.DamageSoFar()
	}
	return append(j.snapshot.DamageSoFar(), j.baseline.DamageSoFar()...)
}

// each gives every key's group to a rule, on all cores, and returns the examiners that held the results.
//
// A rule sees digests. Where that is not enough, it asks for a record's bytes and returns false,
// having changed nothing; it is given those keys again once their records have been read, all together.
func (j *join) each(rule func(*examiner, *group) (done bool)) []*examiner {
	examiners := make([]*examiner, parallel.Workers())
	for worker := range examiners {
		examiners[worker] = j.newExaminer()
	}
	var deferred [keytable.Shards][]group
	parallel.For(keytable.Shards, func(worker, shard int) {
		x := examiners[worker]
		entries := x.entrySorter.Sort(j.entries, shard)
		now, then := x.nowSorter.Sort(j.now.Table, shard), x.thenSorter.Sort(j.then.Table, shard)
		for g := new(group); len(entries)+len(now)+len(then) > 0; {
			g.key = lowest(lowest(lowest(canonical.Digest{Hi: 1<<64 - 1, Lo: 1<<64 - 1}, entries), now), then)
			g.entries, g.now, g.then = keytable.Take(&entries, g.key), keytable.Take(&now, g.key), keytable.Take(&then, g.key)
			if x.prepare(g); !rule(x, g) {
				deferred[shard] = append(deferred[shard], group{g.key, slices.Clone(g.entries), slices.Clone(g.now), slices.Clone(g.then)})
			}
		}
	})
	values := j.fetchValues(slices.Concat(deferred[:]...))
	parallel.For(keytable.Shards, func(worker, shard int) {
		examiners[worker].values = values
		for i := range deferred[shard] {
			rule(examiners[worker], &deferred[shard][i])
		}
	})
	return examiners
}

func lowest[T any](key canonical.Digest, rows []keytable.Row[T]) canonical.Digest {
	if len(rows) > 0 && (rows[0].Key.Hi < key.Hi || rows[0].Key.Hi == key.Hi && rows[0].Key.Lo < key.Lo) {
		return rows[0].Key
	}
	return key
}

// prepare puts a group's rows in order, adds the baseline's rows from pages that it shares, and drops stale copies.
func (x *examiner) prepare(g *group) {
	if len(g.entries) > 1 {
		slices.SortFunc(g.entries, func(a, b keytable.Row[entry]) int { return cmp.Compare(a.Fact.at, b.Fact.at) })
	}
	if x.twinParts != nil {
		x.shared = append(x.shared[:0], g.then...)
		for _, row := range g.now {
			if part := int(row.Fact.Part); part < len(x.twinParts) && x.twinParts[part] != 0 {
				row.Fact.Part = x.twinParts[part] - 1
				x.shared = append(x.shared, row)
			}
		}
		g.then = census.DropCopies(x.shared)
	}
	if len(g.now) > 1 {
		if x.stored > 1 {
			x.ballot.Count(g.now)
		}
		g.now = census.DropCopies(g.now)
	}
}

// A record names one record of the snapshot or of the baseline.
type record struct {
	carver.Ref
	inBaseline bool
}

func recordOf(fact *census.Fact, inBaseline bool) record {
	return record{carver.Ref{Part: carver.PartNumber(fact.Part), Ordinal: fact.Ordinal}, inBaseline}
}

func (j *join) fetchValues(groups []group) map[record][]byte {
	var records []record
	for _, g := range groups {
		for i := range g.now {
			records = append(records, recordOf(&g.now[i].Fact, false))
		}
		for i := range g.then {
			records = append(records, recordOf(&g.then[i].Fact, true))
		}
	}
	fetched := make([][]byte, len(records))
	j.fetch(records, func(i int, _ *carver.Snapshot, r *carver.Record) { fetched[i] = slices.Clone(r.Value) })
	values := make(map[record][]byte, len(records))
	for i, r := range records {
		values[r] = fetched[i]
	}
	return values
}

// fetch carves records again, on all cores. visit gets each one's position in the list.
func (j *join) fetch(records []record, visit func(int, *carver.Snapshot, *carver.Record)) {
	for _, s := range []*carver.Snapshot{j.snapshot, j.baseline} {
		var refs []carver.Ref
		var positions []int
		for i, r := range records {
			if r.inBaseline == (s != j.snapshot) {
				refs, positions = append(refs, r.Ref), append(positions, i)
			}
		}
		if len(refs) > 0 {
			s.Fetch(refs, func(i int, r *carver.Record) { visit(positions[i], s, r) })
		}
	}
}
