package carver

import (
	"hash/maphash"
	"sync/atomic"

	"radarfs/internal/canonical"
	"radarfs/internal/census"
	"radarfs/internal/keytable"
)

// Census digests every record that skip does not rule out, with or without those of slack.
// It serves package reconcile.
func (s *Snapshot) Census(collections *census.Collections, slack bool, skip func(PartNumber) bool) *census.Census {
	taken := &census.Census{Table: keytable.New[census.Fact]()}
	firstSlack, parts := s.Parts(), s.Parts()
	if _, ok := s.layout().survey.(SlackCarver); ok && slack {
		parts += PartNumber(len(s.Pages()))
	}
	var documents, orphans atomic.Bool
	taken.Rekeyed = s.walk(parts, skip, func(worker int) func(Ref, *Record) {
		rules := s.Equality()
		hasher := canonical.NewHasher(rules)
		exact := canonical.NewHasher(canonical.Rules{Ignore: s.format.EngineFields})
		name, id, marked := "", census.Anywhere, census.Anywhere
		return func(ref Ref, r *Record) {
			fact := taken.Table.Add(worker, hasher.Key(r.Key))
			fact.Part, fact.Ordinal = uint32(ref.Part), ref.Ordinal
			fact.Kind, fact.Flags = classify(r, ref.Part >= firstSlack)
			if r.Status == Orphan && !orphans.Load() {
				orphans.Store(true)
			}
			if !r.Unplaced {
				if id == census.Anywhere || r.Collection != name {
					name, id = r.Collection, collections.ID(r.Collection)
				}
				if fact.Collection = id; r.Duplicates && marked != id {
					collections.MarkPlural(id)
					marked = id
				}
			}
			switch {
			case r.Status == Tombstone:
			case r.Document:
				fact.Value = hasher.JSON(r.Value)
				if len(s.options.IgnoreFields) > 0 {
					fact.Spelling = uint32(exact.JSON(r.Value).Lo)
				}
				if !documents.Load() {
					documents.Store(true)
				}
			default:
				var structured bool
				if fact.Value, structured = hasher.Stored(r.Value); structured {
					fact.Spelling = uint32(maphash.Bytes(spellingSeed, r.Value))
				}
			}
			if rules.FoldCase && !s.format.FoldCase {
				fact.Spelling ^= uint32(maphash.Bytes(spellingSeed, r.Key))
			}
		}
	})
	taken.Documents, taken.Orphans = documents.Load(), orphans.Load()
	return taken
}

var spellingSeed = maphash.MakeSeed()

func classify(r *Record, slack bool) (kind census.Kind, flags census.Flags) {
	switch r.Status {
	case Active:
		kind = census.Live
	case Tombstone:
		kind = census.Tombstone
	case Orphan:
		kind, flags = census.Past, census.Orphan
	default:
		kind = census.Past
	}
	if slack {
		flags |= census.Slack
	}
	if r.Uncertain {
		flags |= census.Uncertain
	}
	return kind, flags
}
