package reconcile

import (
	"context"
	"runtime"
	"runtime/debug"

	"radarfs/carver"
	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/internal/keytable"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
)

// tables are the inputs of a case, reduced to digests and sorted into shards by key.
type tables struct {
	snapshot, baseline storedTables // the baseline's are empty if there is none
	entries            *keytable.Table[replay.Entry]
	unchanged          unchangedParts
	unreadKeys         map[canonical.Digest]bool // that unreadable lines of the log seem to name

	names *inventory.Names
	// The IDs up to storedNames are of collections that hold records. Those up to loggedNames are only in the log.
	storedNames, loggedNames inventory.CollectionID
	traits, traitsWithSlack  inventory.Traits

	// These give the bytes behind the digests.
	log      *auditlog.Log
	source   *entrySource
	files    recordFiles
	digester *digester
	mapper   *mapper // nil unless the database stores documents
	isLarge  bool    // so much memory is at stake that collecting garbage between the steps pays
}

// storedTables are the records of one file. slack is nil unless leads are wanted.
type storedTables struct {
	records, slack *keytable.Table[inventory.Record]
}

const largeSnapshot = 16 << 20

func readTables(ctx context.Context, c *Case, withSlack bool) (*tables, error) {
	t := &tables{
		names: new(inventory.Names), log: c.log, source: c.entries, files: recordFiles{c.snapshot, c.baseline},
		isLarge: len(c.snapshot.Images()[0].Bytes) > largeSnapshot,
	}
	t.digester = newDigester(c, t.names)
	if err := t.readRecords(ctx, c); err != nil {
		return nil, err
	}
	t.storedNames = inventory.CollectionID(t.names.Len())
	if t.isLarge {
		debug.FreeOSMemory() // or what carving no longer needs would lie idle beside the log's rows
	}
	c.stage("reading the log")
	var err error
	t.entries, err = t.digester.entries(ctx, c.entries, &t.traits)
	if err != nil {
		return nil, err
	}
	t.loggedNames = inventory.CollectionID(t.names.Len())
	t.mapper = newMapper(t)
	t.unreadKeys = unreadKeys(c.log, t.digester.newHasher())
	if withSlack {
		err = t.readSlack(ctx, c)
	}
	return t, err
}

func (t *tables) readRecords(ctx context.Context, c *Case) error {
	c.stage("carving the snapshot")
	records, err := t.digester.records(ctx, c.snapshot, nil)
	if err != nil {
		return err
	}
	t.snapshot.records = records.Table
	t.traits.Add(records.Traits)
	if c.baseline == nil {
		return nil
	}
	c.stage("carving the baseline")
	t.unchanged = findUnchangedParts(c.snapshot, c.baseline, c.twins())
	records, err = t.digester.records(ctx, c.baseline, t.unchanged.isLeftToCarve)
	if err != nil {
		return err
	}
	t.baseline.records = records.Table
	addBaselineTraits(&t.traits, records.Traits)
	return nil
}

func (t *tables) readSlack(ctx context.Context, c *Case) error {
	c.stage("carving slack")
	slackOf := func(s *carver.Snapshot) (*inventory.Inventory, error) {
		return t.digester.records(ctx, s, func(part carver.PartNumber) bool { return part >= s.Parts() })
	}
	slack, err := slackOf(c.snapshot)
	if err != nil {
		return err
	}
	t.snapshot.slack = slack.Table
	t.traitsWithSlack.Add(t.traits)
	t.traitsWithSlack.Add(slack.Traits)
	if c.baseline == nil {
		return nil
	}
	slack, err = slackOf(c.baseline)
	if err != nil {
		return err
	}
	t.baseline.slack = slack.Table
	addBaselineTraits(&t.traitsWithSlack, slack.Traits)
	return nil
}

// addBaselineTraits adds what holds for a database over time. The other traits describe the snapshot alone.
func addBaselineTraits(traits *inventory.Traits, baseline inventory.Traits) {
	traits.Add(inventory.Traits{Collections: baseline.Collections, Documents: baseline.Documents})
}

func unreadKeys(log *auditlog.Log, hasher *canonical.Hasher) map[canonical.Digest]bool {
	keys := map[canonical.Digest]bool{}
	for _, anomaly := range log.Facts().Anomalies {
		for _, key := range anomaly.Keys {
			keys[hasher.Key(key)] = true
		}
	}
	return keys
}

// release drops the rows, so that the findings can have their memory.
func (t *tables) release() {
	t.snapshot, t.baseline, t.entries = storedTables{}, storedTables{}, nil
	if t.isLarge {
		runtime.GC()
	}
}

// collectionNames returns the names of a range of IDs.
func (t *tables) collectionNames(first, last inventory.CollectionID) (names []string) {
	for id := first; id <= last; id++ {
		names = append(names, t.names.Name(id))
	}
	return names
}
