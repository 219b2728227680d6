package etcd

import (
	"fmt"
	"slices"
	"strconv"

	"radarfs/carver"
	"radarfs/engines/etcd/internal/replay"
)

const loggedPartSize = 1024 // changes

// loggedChange is a revision that only the write-ahead log has.
type loggedChange struct {
	replay.Change
	isPast      bool // the data file has applied it, and a compaction has dropped it
	isPending   bool // the log does not say that the cluster committed it
	isCurrent   bool // it is the newest of its key
	isUncertain bool // it was worked out from a state that may be wrong
}

func (c *loggedChange) number() number { return number{c.Main, c.Sub} }

func (c *loggedChange) revision() revision {
	rev := revision{number: c.number(), tombstone: c.Tombstone, key: []byte(c.Key)}
	if !c.Tombstone {
		rev.value = c.Value.Bytes
		rev.created, rev.modified, rev.version = c.Value.Created, c.Value.Modified, c.Value.Version
		rev.lease = c.Value.Lease
	}
	return rev
}

// addLogged takes in changes, which must be later than those that it took before, and works out which revision of
// each of their keys is now the newest.
func (v *survey) addLogged(changes []loggedChange, isUncertain bool) {
	newest := map[string]*loggedChange{}
	for i := range changes {
		c := &changes[i]
		c.isUncertain = isUncertain || c.Guessed
		if !c.isPast && !c.isPending {
			newest[c.Key] = c
		}
	}
	if len(newest) > 0 {
		for e, rev := range v.storedRevisions() {
			c, isLogged := newest[string(rev.key)]
			switch {
			case !isLogged || !v.current.has(e.offset):
			case rev.compare(c.number()) < 0:
				v.current.remove(e.offset)
			default:
				delete(newest, c.Key)
			}
		}
	}
	for _, c := range newest {
		c.isCurrent = true
	}
	v.logged = append(v.logged, changes...)
}

// listLoggedPages gives each entry that has logged changes a page, after those of the data file.
func (v *survey) listLoggedPages() {
	applied, pending := 0, 0
	for rest := v.logged; len(rest) > 0; {
		entry := rest[0].Entry
		count := 1
		for count < len(rest) && rest[count].Entry == entry {
			count++
		}
		changes := rest[:count]
		rest = rest[count:]
		v.loggedByPage = append(v.loggedByPage, changes)
		v.pages = append(v.pages, carver.Page{
			ID:     carver.PageID(entry.Index),
			Image:  entry.Segment,
			Offset: entry.Offset,
			Length: entry.Length,
			Type:   "entry",
			Live:   slices.ContainsFunc(changes, func(c loggedChange) bool { return c.isCurrent }),
			Parts:  uint32((count + loggedPartSize - 1) / loggedPartSize),
		})
		if changes[0].isPending {
			pending++
		} else if !changes[0].isPast {
			applied++
		}
	}
	if applied > 0 && v.tree != nil {
		v.warn(fmt.Sprintf("the data file is behind its write-ahead log; revisions applied from the log: %d", applied))
	}
	if pending > 0 {
		v.warn(fmt.Sprintf("the write-ahead log ends in entries that it does not mark as committed, "+
			"though the other members may have committed them; revisions not applied: %d", pending))
	}
}

func (v *survey) carveLogged(changes []loggedChange, part uint32, out *carver.Sink) {
	changes = changes[part*loggedPartSize:]
	for i := range changes[:min(len(changes), loggedPartSize)] {
		c := &changes[i]
		record := &out.Record
		*record = carver.Record{Status: carver.Deleted, Uncertain: c.isUncertain}
		record.Offset, record.Length = c.Entry.Offset, c.Entry.Length
		if c.isCurrent {
			record.Status = carver.Active
		}
		if c.isPending {
			record.Commit = carver.Uncommitted
		}
		rev := c.revision()
		v.setAuthor(record, &rev)
		rev.fill(record, out.WantDetails && !v.isUnnumbered)
		if v.isUnnumbered {
			record.Transaction = 0 // the order still holds
		}
		if out.WantDetails {
			index := strconv.FormatUint(uint64(c.Entry.Index), 10)
			record.Details = append(record.Details, carver.Detail{Name: "raft_index", Value: index, Number: true})
		}
		out.Emit(record)
	}
}
