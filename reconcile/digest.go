package reconcile

import (
	"context"

	"radarfs/carver"
	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/internal/keytable"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
	"radarfs/reconcile/internal/typed"
)

// A digester turns the stored and the logged keys and values of a case into digests. Two values get the same digest if
// they are the same JSON or the same bytes. A [mapper] later finds those that are equal although they are spelt apart.
type digester struct {
	names      *inventory.Names
	equality   inventory.Equality
	typedRules func() *typed.Rules
}

func newDigester(c *Case, names *inventory.Names) *digester {
	format := c.snapshot.Format()
	names.FoldCase = format.Conversions.FoldsCollections
	return &digester{names: names, typedRules: c.typedRules, equality: inventory.Equality{
		Chosen: canonical.RulesOf(c.snapshot),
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
	isTyped := traits.Documents
	d.names.KeepSpellings()
	err := source.scan(ctx, func(worker int) func(*auditlog.Entry, bool) {
		hasher, names := d.newHasher(), inventory.NameCache{Names: d.names}
		return func(e *auditlog.Entry, derived bool) {
			row := table.Add(worker, hasher.Key(e.Key))
			row.At, row.Op, row.Derived = e.Position, e.Op, derived
			if !e.Op.OnFields() {
				row.Old = hasher.Logged(e.Old.Text, e.Old.Binary, isTyped)
				row.New = hasher.Logged(e.New.Text, e.New.Binary, isTyped)
			}
			if e.HasCollection {
				row.Collection = names.IDOfBytes(e.Collection)
			}
		}
	})
	return table, err
}
