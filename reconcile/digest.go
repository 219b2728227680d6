package reconcile

import (
	"context"

	"radarfs/carver"
	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/internal/keytable"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
)

// A digester turns the stored and the logged keys and values of a case into digests. Two values get the same digest if
// they are equal, so this is the one place that decides what is equal to what.
type digester struct {
	names    *inventory.Names
	equality inventory.Equality
}

func newDigester(c *Case, names *inventory.Names) *digester {
	format := c.snapshot.Format()
	return &digester{names: names, equality: inventory.Equality{
		Chosen: c.snapshot.Equality(),
		Engine: canonical.Rules{Ignore: format.EngineFields, FoldCase: format.FoldCase},
	}}
}

func (d *digester) newHasher() *canonical.Hasher { return canonical.NewHasher(d.equality.Chosen) }

// records digests the parts of a snapshot that selects accepts, as in [carver.Snapshot.Scan].
func (d *digester) records(
	ctx context.Context, s *carver.Snapshot, selects func(carver.PartNumber) bool,
) (*inventory.Inventory, error) {
	builder := inventory.NewBuilder(d.names, d.equality)
	firstSlack := s.Parts()
	err := s.Scan(ctx, selects, func(worker int, ref carver.Ref, r *carver.Record) {
		addRecord(builder.Writer(worker), ref, r, ref.Part >= firstSlack)
	})
	return builder.Finish(), err
}

// entries digests the log. traits are those of the stored records, which are digested first.
func (d *digester) entries(
	ctx context.Context, source *entrySource, traits *inventory.Traits,
) (*keytable.Table[replay.Entry], error) {
	table := keytable.New[replay.Entry]()
	typed := traits.Documents
	err := source.scan(ctx, func(worker int) func(*auditlog.Entry, bool) {
		hasher, names := d.newHasher(), inventory.NameCache{Names: d.names}
		return func(e *auditlog.Entry, derived bool) {
			row := table.Add(worker, hasher.Key(e.Key))
			row.At, row.Op, row.Derived = e.Position, e.Op, derived
			if !e.Op.OnFields() {
				row.Old, row.New = e.Old.Digest(hasher, typed), e.New.Digest(hasher, typed)
			}
			if e.HasCollection {
				row.Collection = names.IDOfBytes(e.Collection)
			}
		}
	})
	return table, err
}
