package realm

import (
	"github.com/zeebo/xxh3"

	"radarfs/carver"
)

// maxLastCommitParts bounds the work of LastCommit, at a quarter of a million rows.
const maxLastCommitParts = 1024

// previousVersion is the version before the live one, if all of it could be read.
type previousVersion struct {
	group *group
	free  extents // with the space past its end
}

// LastCommit compares the clusters that the last commit replaced with those that it wrote.
func (s *survey) LastCommit(out *carver.Sink) {
	if s.previous.group == nil {
		return
	}
	var before, after []part
	replaced := map[ref]bool{}
	for _, p := range s.parts {
		if p.table.group == s.previous.group {
			before = append(before, p)
			replaced[p.node.at] = true
		}
	}
	for _, p := range s.parts {
		// A cluster is in both if only an embedded object of one of its rows changed.
		if p.status == carver.Active && (replaced[p.node.at] || s.previous.free.overlaps(p.node.at, p.node.end())) {
			after = append(after, p)
		}
	}
	if max(len(before), len(after)) > maxLastCommitParts {
		return
	}
	s.skipUnchanged(before, after)
	old, current := s.digestsOf(before), s.digestsOf(after)
	for _, side := range [...]struct {
		parts []part
		other map[xxh3.Uint128]bool
	}{{before, current}, {after, old}} {
		s.eachRow(side.parts, func(record *carver.Record) {
			if !side.other[digestOf(record)] {
				out.Emit(record)
			}
		})
	}
}

// skipUnchanged marks the rows of the clusters that the last commit wrote which it left alone. That is nearly all of
// them, and they need not be rendered. In the clusters that it replaced, such rows are marked already.
func (s *survey) skipUnchanged(before, after []part) {
	changed := map[storedObject]bool{}
	for _, p := range before {
		for i := 0; i < p.count && p.table.next != nil; i++ {
			if !p.skip.has(i) {
				changed[storedObject{p.table.index, p.objectKey(i)}] = true
			}
		}
	}
	skipWhere(after, func(r *renderer, rows *run, i int) bool {
		earlier := s.previous.group.table(rows.table.index)
		if earlier == nil || earlier.next != rows.table || changed[storedObject{earlier.index, rows.objectKey(i)}] {
			return false
		}
		var found run
		at, err := r.follow(earlier, rows.objectKey(i), &found)
		return err == nil && at != absent
	})
}

func (s *survey) digestsOf(parts []part) map[xxh3.Uint128]bool {
	digests := map[xxh3.Uint128]bool{}
	s.eachRow(parts, func(record *carver.Record) { digests[digestOf(record)] = true })
	return digests
}

func digestOf(record *carver.Record) xxh3.Uint128 {
	return xxh3.Hash128Seed(record.Value, xxh3.HashSeed(record.Key, xxh3.HashString(record.Collection)))
}

// eachRow renders the rows of some parts that are not skipped.
func (s *survey) eachRow(parts []part, visit func(*carver.Record)) {
	r := &renderer{ceiling: carver.MaxValueSize}
	var out carver.Sink
	for i := range parts {
		r.allowance = s.allowance
		for row := 0; row < parts[i].count && r.allowance >= 0; row++ {
			if !parts[i].skip.has(row) && r.render(&parts[i], row, &out) {
				visit(&out.Record)
			}
		}
	}
}
