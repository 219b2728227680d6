package reconcile

import (
	"bytes"
	"cmp"
	"math"
	"slices"
	"sync"

	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/internal/jsontext"
	"radarfs/internal/keytable"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
)

// linkTargets tell what became of the records that links refer to, in a database whose engine clears a link when its
// target is deleted. A nil linkTargets is for any other database.
type linkTargets struct {
	ids map[string]inventory.CollectionID
	all func() map[targetID]target
}

type targetID struct {
	collection inventory.CollectionID
	key        canonical.Digest
}

type target struct {
	isLive bool
	// Where the log last deletes it, and last writes it. Each is one more than the position, or zero for never.
	deleted, written auditlog.Position
}

// A clearedLink is one that the engine took out of a logged value.
type clearedLink struct {
	collection, key string
	deletedAt       auditlog.Position // of the entry that deletes its target, if isLogged
	isLogged        bool
}

// afterLog is a position past every entry.
const afterLog = auditlog.Position(math.MaxInt64)

func newLinkTargets(t *tables) *linkTargets {
	l := &linkTargets{ids: map[string]inventory.CollectionID{}}
	for id := inventory.CollectionID(1); id <= t.loggedNames; id++ {
		l.ids[t.names.Name(id)] = id
	}
	l.all = sync.OnceValue(func() map[targetID]target { return listTargets(t) })
	return l
}

func listTargets(t *tables) map[targetID]target {
	all := map[targetID]target{}
	records, entries := t.snapshot.records.NewReader(), t.entries.NewReader()
	for shard := range keytable.Shard(keytable.Shards) {
		for _, row := range records.Read(shard) {
			if row.Item.Kind == inventory.Live {
				all[targetID{row.Item.Collection, row.Key}] = target{isLive: true}
			}
		}
		for _, row := range entries.Read(shard) {
			id := targetID{row.Item.Collection, row.Key}
			known := all[id]
			if row.Item.Op == auditlog.Delete {
				known.deleted = max(known.deleted, row.Item.At+1)
			} else {
				known.written = max(known.written, row.Item.At+1)
			}
			all[id] = known
		}
	}
	return all
}

// clearedAfter returns a function that tells whether a link which existed at a place in the log has since been cleared.
// It has if its target is gone, or was deleted after that place and then made again. The function adds each such link
// to found, unless that is nil.
func (l *linkTargets) clearedAfter(
	hasher *canonical.Hasher, at auditlog.Position, found *[]clearedLink,
) func(collection, key string) bool {
	if l == nil {
		return nil
	}
	return func(collection, key string) bool {
		digest := hasher.Key([]byte(key))
		known := l.all()[targetID{l.ids[collection], digest}]
		if known.deleted == 0 && known.written == 0 { // the log may name no collections
			unnamed := l.all()[targetID{inventory.AnyCollection, digest}]
			known.deleted, known.written = unnamed.deleted, unnamed.written
		}
		isDeletedLater := known.deleted > 0 && known.deleted-1 > at
		if known.isLive && (!isDeletedLater || known.written < known.deleted) {
			return false
		}
		if found != nil {
			*found = append(*found, clearedLink{collection, key, known.deleted - 1, isDeletedLater})
		}
		return true
	}
}

// keepClearedLinks notes each logged value of the key that was last normalized from which the engine cleared a link.
func (n *keyNormalizer) keepClearedLinks(key *joinedKey, log *auditlog.Log) {
	for i := range key.Entries {
		row := &key.Entries[i]
		if len(n.entries[row.At].cleared) == 0 {
			continue
		}
		next := slices.IndexFunc(key.Entries[i+1:], func(e replay.Entry) bool { return e.Collection == row.Collection })
		for _, link := range n.entries[row.At].cleared {
			if next >= 0 && (!link.isLogged || key.Entries[i+1+next].At < link.deletedAt) {
				continue // the next entry still had the link, or replaced it
			}
			logged := n.log.At(row.At)
			write := Finding{
				Kind:       Update,
				Collection: n.mapper.names.Name(cmp.Or(row.Collection, n.entries[row.At].collection)),
				Key:        bytes.Clone(logged.Key),
				Old:        Value{Bytes: jsontext.AppendCompact(nil, asJSON(logged.New)), Present: true, Document: true},
				New:        Value{Bytes: n.entries[row.At].new.json, Present: true, Document: true},
				Basis:      []Basis{ByLog},
				Reason:     "The engine cleared a link when its target was deleted.",
				LogLines:   []auditlog.Place{log.Place(row.At)},
				After:      logged.Time.UTC(),
			}
			write.Old.Partial, write.New.Partial = row.Op.OnFields(), row.Op.OnFields()
			if link.isLogged {
				write.LogLines = append(write.LogLines, log.Place(link.deletedAt))
			}
			n.mapper.mu.Lock()
			n.mapper.engineWrites = append(n.mapper.engineWrites, write)
			n.mapper.mu.Unlock()
			break
		}
	}
}
