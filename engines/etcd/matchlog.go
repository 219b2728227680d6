package etcd

import (
	"bytes"
	"slices"

	"radarfs/engines/etcd/internal/replay"
	"radarfs/engines/etcd/internal/wal"
)

// This file decides whether a log and a data file tell the same story. Applying any other log would invent changes.

// entriesFromStart returns the entries from the first on, unless the store was not empty then. A member that was
// restored from a saved snapshot starts a new log, with nothing but its membership before its first snapshot.
func entriesFromStart(log *wal.Log) []wal.Entry {
	run := log.RunAfter(0)
	beforeSnapshot, _ := log.Split(log.FirstSnapshot)
	isRequest := func(e wal.Entry) bool { return e.Type == wal.Request }
	if len(run) == 0 || (log.FirstSnapshot > 0 && !slices.ContainsFunc(beforeSnapshot, isRequest)) {
		return nil
	}
	return run
}

// reaches reports whether the log holds everything from the empty store up to an entry.
func (a *logApplier) reaches(index wal.Index) bool {
	return a.fromStart != nil && wal.Index(len(a.fromStart)) >= index
}

// belongsToFile reports whether the log is the one that the data file was made from. The ids do not settle that: the
// file has no cluster id, and all clusters that are set up alike have the same member ids. So the newest puts in
// the file are looked for in the log, in order. The log of another member of the same cluster passes, and is as good.
func (a *logApplier) belongsToFile() bool {
	v := a.survey
	members := v.server.members
	_, isMember := members[a.log.Member]
	isMember = isMember || len(members) == 0
	if a.log.Last() < v.server.applied {
		return isMember // the log was copied before the file, and has nothing to add
	}
	applied, _ := a.log.Split(v.server.applied)
	puts := v.newestPuts(32)
	found := 0
	for rest := applied; found < len(puts) && len(rest) > 0; {
		if replay.MayPut(&rest[len(rest)-1], puts[found].key, puts[found].value) {
			found++ // and the same entry may hold the next
		} else {
			rest = rest[:len(rest)-1]
		}
	}
	switch {
	case found < len(puts) && a.reaches(v.server.applied):
		return false
	case found > 0:
		return true
	case len(puts) > 0 && puts[0].main <= v.server.compacted, len(puts) == 0 && v.server.compacted > 0:
		return isMember // the puts that the log has may have been dropped from the file
	}
	return isMember && (len(a.log.Damage) > 0 || !surelyPuts(applied))
}

// surelyPuts reports whether some entries put a key, whatever the store held before them.
func surelyPuts(entries []wal.Entry) bool {
	store := replay.New()
	store.Partial = true
	for i := range entries {
		changes, err := store.Apply(&entries[i])
		if err != nil {
			return false
		}
		if slices.ContainsFunc(changes, func(c replay.Change) bool { return !c.Tombstone && !c.Guessed }) {
			return true
		}
	}
	return false
}

// newestPuts returns the newest revisions of the data file that are no tombstones, the newest first.
func (v *survey) newestPuts(most int) (puts []revision) {
	for _, l := range slices.Backward(v.stored) {
		for _, e := range slices.Backward(l.entries) {
			var rev revision
			e.read(v.image.Bytes, &rev)
			if !rev.tombstone {
				puts = append(puts, rev)
			}
			if len(puts) == most {
				return puts
			}
		}
	}
	return puts
}

// subtractStored returns the changes that the data file does not have. It answers false unless each
// revision of the file is among the changes, with the same key and value.
func (v *survey) subtractStored(changes []loggedChange) (missing []loggedChange, agrees bool) {
	for _, rev := range v.storedRevisions() {
		for len(changes) > 0 && changes[0].number().compare(rev.number) < 0 {
			missing = append(missing, changes[0])
			changes = changes[1:]
		}
		if len(changes) == 0 || changes[0].number() != rev.number {
			return nil, false
		}
		logged := changes[0].revision()
		if logged.tombstone != rev.tombstone || !bytes.Equal(logged.key, rev.key) || !bytes.Equal(logged.value, rev.value) {
			return nil, false
		}
		changes = changes[1:]
	}
	return append(missing, changes...), true
}
