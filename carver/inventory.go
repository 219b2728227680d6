package carver

import (
	"context"
	"slices"

	"radarfs/internal/canonical"
	"radarfs/internal/census"
	"radarfs/internal/inventory"
	"radarfs/internal/parallel"
)

// takeInventory digests the records of the parts that selects accepts.
func (s *Snapshot) takeInventory(names *inventory.Names, selects func(PartNumber) bool) *inventory.Inventory {
	builder := inventory.NewBuilder(names, inventory.Equality{
		Chosen: s.Equality(),
		Engine: canonical.Rules{Ignore: s.format.EngineFields, FoldCase: s.format.FoldCase},
	})
	firstSlack := s.Parts()
	parallel.Raise(s.Scan(context.Background(), selects, func(worker int, ref Ref, r *Record) {
		builder.Writer(worker).Add(&inventory.Item{
			Key: r.Key, Value: r.Value, Collection: r.Collection, Part: uint32(ref.Part), Ordinal: ref.Ordinal,
			Live: r.Status == Active, Tombstone: r.Status == Tombstone,
			Flags: inventory.Slack.If(ref.Part >= firstSlack) | inventory.Uncertain.If(r.Uncertain) |
				inventory.Orphan.If(r.Status == Orphan),
			Document: r.Document, Duplicates: r.Duplicates, Unplaced: r.Unplaced, KeyFromField: r.KeyFromField,
		})
	}))
	return builder.Finish()
}

// Equality returns the rules by which this snapshot's keys and values compare.
//
// Deprecated: Its type is internal, so it should never have been exported.
func (s *Snapshot) Equality() canonical.Rules {
	return canonical.Rules{
		Ignore:       slices.Concat(s.format.EngineFields, s.options.IgnoreFields),
		NullIsAbsent: s.format.NullIsAbsent,
		DropsNulls:   s.format.Conversions.DropsNulls,
		FoldCase:     s.format.FoldCase || s.options.FoldCase,
	}
}

// Census digests every record that skip does not rule out, with or without those of slack.
//
// Deprecated: Its types are internal, so it should never have been exported. Use [Snapshot.Scan].
func (s *Snapshot) Census(collections *census.Collections, slack bool, skip func(PartNumber) bool) *census.Census {
	selects := func(part PartNumber) bool { return (slack || part < s.Parts()) && (skip == nil || !skip(part)) }
	return (*census.Census)(s.takeInventory((*inventory.Names)(collections), selects))
}
