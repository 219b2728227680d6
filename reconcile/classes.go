package reconcile

import (
	"slices"

	"radarfs/internal/jsontext"
	"radarfs/reconcile/auditlog"
)

// keepUnloggedClass finds a change of nothing but a class, which the normal form leaves out. If the key has stored
// the live value under more classes than the log has writes of it, the live record is compared as it is stored.
func (n *keyNormalizer) keepUnloggedClass(records []storedRecord, entries []*normalEntry) {
	at := slices.IndexFunc(records, storedRecord.isLiveNow)
	if n.mapper.rules.TypeField == "" || at < 0 || len(records) == 1 || n.normalizer.ByFields {
		return
	}
	live := n.records[records[at].id]
	classes := map[string]bool{}
	for _, r := range records {
		if value := n.records[r.id]; value.digest == live.digest && r.IsSound() {
			classes[value.classes] = true
		}
	}
	writes := 0
	for i, e := range entries {
		mayPrecedeLog := i == 0 && e.op != auditlog.Insert && (e.old.json == nil || e.old.digest == live.digest)
		if mayPrecedeLog {
			writes++
		}
		if e.op != auditlog.Delete && (e.new.json == nil || e.new.digest == live.digest) {
			writes++
		}
	}
	if len(classes) > max(writes, 1) {
		live.json = withClasses(live.json, n.mapper.rules.TypeField, live.classes)
		live.digest = n.hasher.JSON(live.json)
		n.records[records[at].id] = live
		n.differs = true
	}
}

// withClasses adds a member to a document. It has the classes of nested objects too, so it is only for comparing.
func withClasses(document []byte, field, classes string) []byte {
	members := membersOf(document)
	members[field] = jsontext.AppendString(nil, classes)
	return objectOf(members)
}
