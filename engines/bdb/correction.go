package bdb

import (
	"cmp"
	"slices"

	"radarfs/carver"
)

// A correction turns the records of the data file into the committed state, without touching any page:
// some records of the file are no longer live, and others are carved from the log records that wrote them.
type correction struct {
	superseded map[recordOnPage]bool
	logPages   []carver.Page
	fromLog    [][]loggedRecord // for each of logPages
}

type recordOnPage struct {
	record
	page pageID
}

type loggedRecord struct {
	record
	tree   *tree
	source *logRecord
	isLive bool
}

// correct fills the correction, and returns how many keys it touches. A key that cannot or may not be corrected
// becomes pending, and the values that only the log has for it are carved as past records that never took effect.
func (v *survey) correct(d *difference, isAllowed bool) (corrected int) {
	c := &v.compared
	for r, at := range d.surplus {
		if _, ok := at.supersededPages(); !isAllowed || !ok {
			c.pendingKeys[r.key] = true
		}
	}
	c.superseded = map[recordOnPage]bool{}
	keys := map[string]bool{}
	var logged []loggedRecord
	for r, at := range d.surplus {
		isCorrected := !c.pendingKeys[r.key]
		for n := len(at.inFile); n < len(at.recovered) && at.source != nil && !at.isDuplicateTree; n++ {
			logged = append(logged, loggedRecord{r, at.tree, at.source, isCorrected})
		}
		if isCorrected {
			keys[r.key] = true
			pages, _ := at.supersededPages()
			for _, id := range pages {
				c.superseded[recordOnPage{r, id}] = true
				v.slots[id].differsFromLog = true
			}
		}
	}
	c.listLogPages(logged)
	return len(keys)
}

// supersededPages returns the pages whose copies of a record are no longer live.
// It returns false if the record cannot be corrected, as when a page has it twice and keeps it once.
func (at *places) supersededPages() (pages []pageID, ok bool) {
	excess := len(at.inFile) - len(at.recovered)
	if excess < 0 {
		return nil, at.source != nil
	}
	for _, id := range at.inFile {
		if _, stays := slices.BinarySearch(at.recovered, id); !stays {
			pages = append(pages, id)
		}
	}
	return pages, len(pages) == excess
}

// listLogPages makes a page of each log record that a record comes from.
func (c *correction) listLogPages(logged []loggedRecord) {
	slices.SortFunc(logged, func(a, b loggedRecord) int {
		return cmp.Or(
			cmp.Compare(a.source.at, b.source.at),
			cmp.Compare(a.collection, b.collection),
			cmp.Compare(a.key, b.key),
			cmp.Compare(a.value, b.value))
	})
	for i, r := range logged {
		if i == 0 || r.source.at != logged[i-1].source.at {
			c.logPages = append(c.logPages, carver.Page{
				ID: carver.PageID(r.source.at), Type: "log record", Collection: r.collection, Parts: 1,
				Image: r.source.file.image, Offset: int64(uint32(r.source.at)),
				Length: int64(recordHeaderSize + len(r.source.body)),
			})
			c.fromLog = append(c.fromLog, nil)
		}
		last := len(c.logPages) - 1
		c.fromLog[last] = append(c.fromLog[last], r)
		c.logPages[last].Live = c.logPages[last].Live || r.isLive
	}
}

// carveLogPage places each record at the whole log record, which may hold only the bytes of its value that changed.
func (c *correction) carveLogPage(index int, out *carver.Sink) {
	page := &c.logPages[index]
	for _, r := range c.fromLog[index] {
		out.Scratch = append(append(out.Scratch[:0], r.key...), r.value...)
		key, value := out.Scratch[:len(r.key):len(r.key)], out.Scratch[len(r.key):]
		out.Record = carver.Record{Key: key, Value: value, Offset: page.Offset, Length: page.Length}
		r.tree.describe(&out.Record)
		if !r.isLive {
			out.Record.Status, out.Record.Commit = carver.Deleted, carver.Uncommitted
		}
		out.Emit(&out.Record)
	}
}
