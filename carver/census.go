package carver

import (
	"bytes"
	"hash/maphash"
	"slices"
	"sync/atomic"

	"radarfs/internal/canonical"
	"radarfs/internal/census"
	"radarfs/internal/keytable"
	"radarfs/internal/parallel"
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

// Remnant is a deleted or orphan record that is no copy of another.
type Remnant struct {
	Ref
	Collection string // the engine's word, or else the collection in which its page's keys now live
}

// Remnants lists them in the order of carving, those of slack included. The caller must not change the list.
func (s *Snapshot) Remnants() []Remnant { return s.remnants() }

func (s *Snapshot) findRemnants() []Remnant {
	var collections census.Collections
	taken := s.Census(&collections, true, nil)
	sorters := make([]keytable.Sorter[census.Fact], parallel.Workers())
	ballots := census.NewBallots()
	var found [keytable.Shards][]census.Fact
	parallel.For(keytable.Shards, func(worker, shard int) {
		for rest := sorters[worker].Sort(taken.Table, shard); len(rest) > 0; {
			rows := keytable.Take(&rest, rest[0].Key)
			ballots.Count(worker, rows)
			for _, row := range census.DropCopies(rows) {
				if row.Fact.Kind == census.Past {
					found[shard] = append(found[shard], row.Fact)
				}
			}
		}
	})
	home := collections.Sole()
	if taken.Orphans { // they come from any number of databases
		home = census.Anywhere
	}
	place := ballots.Result(home)
	var remnants []Remnant
	for _, facts := range found {
		for _, fact := range facts {
			if name := collections.Name(place(&fact)); s.Selects(name) {
				remnants = append(remnants, Remnant{Ref{PartNumber(fact.Part), fact.Ordinal}, name})
			}
		}
	}
	slices.SortFunc(remnants, func(a, b Remnant) int { return a.Compare(b.Ref) })
	return remnants
}

// Twins returns, for each page, the page of an earlier snapshot that has the same bytes at the same place, or [NoPage].
// Comparing the bytes gives the answer that the paper gets from their MD5s, and cannot be fooled by a collision.
func (s *Snapshot) Twins(earlier *Snapshot) []PageIndex {
	type place struct {
		side   bool
		offset int64
	}
	pages, others := s.Pages(), earlier.Pages()
	at := make(map[place]PageIndex, len(others))
	for i, page := range others {
		at[place{page.Image != earlier.evidence.Data, page.Offset}] = PageIndex(i)
	}
	twins := make([]PageIndex, len(pages))
	parallel.ForRuns(len(pages), 256, func(_, start, end int) {
		for i := start; i < end; i++ {
			other, ok := at[place{pages[i].Image != s.evidence.Data, pages[i].Offset}]
			if !ok || others[other].ID != pages[i].ID || !bytes.Equal(others[other].Bytes(), pages[i].Bytes()) {
				other = NoPage
			}
			twins[i] = other
		}
	})
	return twins
}

// NoPage stands where there is no page.
const NoPage = ^PageIndex(0)
