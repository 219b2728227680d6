package reconcile

import (
	"radarfs/internal/canonical"
	"radarfs/internal/jsontext"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
)

// markMergingUpdates is for an engine whose updates keep the fields that they do not name. It takes an update for a
// field-level one if its new value lacks a field that the key has elsewhere, and is itself seen nowhere else.
func (n *keyNormalizer) markMergingUpdates(rows []replay.Entry) {
	wholes := map[canonical.Digest]bool{} // the values that are known to be whole
	names := map[string]bool{}
	noteWhole := func(v normalValue) {
		wholes[v.digest] = true
		for name, value := range jsontext.Members(v.json) {
			if n.hasher.Field(name, value) != (canonical.Digest{}) {
				names[string(name)] = true
			}
		}
	}
	for _, value := range n.records {
		noteWhole(value)
	}
	for i := range rows {
		switch e := n.entries[rows[i].At]; e.op {
		case auditlog.Insert:
			noteWhole(e.new)
		case auditlog.Delete:
			noteWhole(e.old)
		}
	}
	// An old value may itself have only the fields that change, so it counts as whole only if it is more than they.
	for i := range rows {
		if e := n.entries[rows[i].At]; e.op == auditlog.Update && countMembers(e.old.json, names) == len(names) {
			wholes[e.old.digest] = true
		}
	}
	for i := range rows {
		e := n.entries[rows[i].At]
		isPart := jsontext.IsObject(e.new.json) && countMembers(e.new.json, names) < len(names)
		if e.op == auditlog.Update && isPart && !wholes[e.new.digest] && !n.isWholeByOldValue(e, rows[i+1:]) {
			e.op = auditlog.UpdateFields
			n.differs = true
		}
	}
}

// isWholeByOldValue reports whether an update that gives a whole old value goes on to a new one that a later entry
// starts from, as when it removes a field that the key later has again.
func (n *keyNormalizer) isWholeByOldValue(e *normalEntry, later []replay.Entry) bool {
	if len(later) == 0 || e.old.json == nil {
		return false
	}
	for name := range jsontext.Members(e.old.json) {
		if jsontext.Lookup(e.new.json, string(name)) == nil {
			return n.entries[later[0].At].old.digest == e.new.digest
		}
	}
	return false
}

// countMembers counts those of an object's members that have one of the names.
func countMembers(object []byte, names map[string]bool) (n int) {
	for name := range jsontext.Members(object) {
		if names[string(name)] {
			n++
		}
	}
	return n
}
