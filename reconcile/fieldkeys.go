package reconcile

import (
	"sync"

	"radarfs/carver"
)

// keysByField returns a function that gives the key which --key-field gives a record, from the engine's own key for it.
// That is the one which a link has. The files are carved for this only when the first link is met.
func keysByField(files recordFiles) func(collection, engineKey string) string {
	type recordName struct{ collection, engineKey string }
	type fieldKey struct {
		text   string
		isLive bool
	}
	all := sync.OnceValue(func() map[recordName]fieldKey {
		var mu sync.Mutex
		keys := map[recordName]fieldKey{}
		for _, s := range []*carver.Snapshot{files.snapshot, files.baseline} {
			if s == nil {
				continue
			}
			s.Walk(func(_ int, _ carver.Ref, r *carver.Record) {
				if r.Status == carver.Tombstone {
					return
				}
				name := recordName{r.Collection, string(r.EngineKey)}
				key := fieldKey{string(r.Key), s == files.snapshot && r.Status == carver.Active}
				mu.Lock()
				defer mu.Unlock()
				// Among past records, the choice must not depend on which core came first.
				if other, has := keys[name]; !has || key.isLive || !other.isLive && key.text < other.text {
					keys[name] = key
				}
			})
		}
		return keys
	})
	return func(collection, engineKey string) string {
		if key, ok := all()[recordName{collection, engineKey}]; ok {
			return key.text
		}
		return "\x00gone " + engineKey
	}
}
