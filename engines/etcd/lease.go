package etcd

import (
	"iter"
	"slices"

	"radarfs/carver"
	"radarfs/engines/etcd/internal/replay"
)

// A key may be put under a lease. When the lease runs out or is revoked, etcd itself deletes all of the lease's keys,
// in one transaction, and removes the lease from the bucket "lease". The tombstones look like any others.
//
// The write-ahead log shows whether a key was removed by the end of its lease or by a delete. Without the log, the
// data file shows it only by that pattern: one transaction removes all keys of a lease that is gone, and nothing else.
// For a lease of one key this proves little, since deleting the key and letting the lease run out leaves the same.
//
// A put can attach a lease to a key that had none. That put is a revision like any other, and needs its own entry in
// the application's log. But if a compaction has dropped the revisions before it, it cannot be told from the key's
// earlier, logged puts, and the end of the lease then explains nothing for certain.

// removal says why etcd itself may have written a tombstone.
type removal struct {
	author carver.Author
	why    string
}

var (
	leaseEnded       = removal{carver.ByEngine, "its lease ran out or was revoked"}
	leaseIsGone      = removal{carver.MaybeByEngine, "it was the last key of a lease that has ended"}
	attachCompacted  = removal{carver.MaybeByEngine, "its lease has ended, but how it came by that lease was compacted"}
	historyCompacted = removal{carver.MaybeByEngine, "it may have had a lease, in the history that was compacted"}
)

type leasedKey struct {
	key   string
	lease replay.LeaseID
}

// loggedRemovals is what the log says of the tombstones that the data file has.
type loggedRemovals struct {
	byLeaseEnd map[leasedKey]bool // of the key's last removal under that lease: false for a delete
	revoked    map[replay.LeaseID]bool
}

func newLoggedRemovals(revoked map[replay.LeaseID]bool) loggedRemovals {
	return loggedRemovals{byLeaseEnd: map[leasedKey]bool{}, revoked: revoked}
}

// noteLoggedLease takes the next change that the log gives.
func (v *survey) noteLoggedLease(c *replay.Change) {
	if c.Value.Lease == 0 {
		return
	}
	v.usesLeases = true
	if c.Tombstone && !c.Guessed {
		v.loggedRemovals.byLeaseEnd[leasedKey{c.Key, c.Value.Lease}] = c.LeaseEnded
	}
}

// leaseTracker follows the revisions in order, to find the tombstones that the end of a lease explains.
type leaseTracker struct {
	survey   *survey
	attached map[string]attachment
	keyCount map[replay.LeaseID]int
	// seen has the keys that were deleted in the compacted history, and says whether a put of theirs has come by.
	seen map[string]bool

	transaction []leasedTombstone // the current one's tombstones of keys with leases
	changes     int               // and the number of all its changes
	// lastOfLease has, for each lease without keys, the transaction that removed the last ones and did nothing else.
	lastOfLease map[replay.LeaseID][]leasedTombstone
}

type attachment struct {
	lease       replay.LeaseID
	isCompacted bool // the put that attached it may be one that the file no longer shows
}

type leasedTombstone struct {
	number
	key string
	attachment
}

// explainRemovals fills v.removals.
func (v *survey) explainRemovals() {
	revisions := v.storedRevisions()
	lacksHistory := v.server.compacted > 0 && !v.hasWholeHistory
	if lacksHistory {
		revisions = v.withCompactedRevisions()
	}
	if !v.usesLeases && !slices.ContainsFunc(v.logged, func(c loggedChange) bool { return c.Value.Lease != 0 }) {
		return
	}
	v.removals = map[number]removal{}
	t := leaseTracker{
		survey:      v,
		attached:    map[string]attachment{},
		keyCount:    map[replay.LeaseID]int{},
		seen:        map[string]bool{},
		lastOfLease: map[replay.LeaseID][]leasedTombstone{},
	}
	if lacksHistory {
		v.condition.SilentDeletes = "leases are in use, and the history that would show one running out was compacted"
		for _, rev := range revisions {
			if rev.tombstone && rev.main <= v.server.compacted {
				t.seen[string(rev.key)] = false
			}
		}
	}
	logged := v.logged
	addLoggedBefore := func(n number) {
		for len(logged) > 0 && logged[0].number().compare(n) < 0 {
			rev := logged[0].revision()
			t.add(&rev, &logged[0])
			logged = logged[1:]
		}
	}
	for _, rev := range revisions {
		addLoggedBefore(rev.number)
		t.add(rev, nil)
	}
	addLoggedBefore(lastNumber)
	t.endTransaction()
	t.explainByPattern()
}

// withCompactedRevisions returns the stored revisions together with the dropped ones that freed pages still hold.
func (v *survey) withCompactedRevisions() iter.Seq2[entry, *revision] {
	dropped := v.collect(func(n number, _ []byte) bool { return n.main <= v.server.compacted })
	v.usesLeases = v.usesLeases || dropped.usesLeases
	if !v.usesLeases || len(dropped.leaves) == 0 {
		return v.storedRevisions()
	}
	var all leaf
	for _, copies := range v.groupByNumber(slices.Concat(v.stored, dropped.leaves)) {
		all.entries = append(all.entries, copies[0])
	}
	return readRevisions(v.image.Bytes, []leaf{all})
}

// add takes the next revision. logged is nil for one from the data file.
func (t *leaseTracker) add(rev *revision, logged *loggedChange) {
	if rev.sub == 0 || (len(t.transaction) > 0 && t.transaction[0].main != rev.main) {
		t.endTransaction()
	}
	t.changes = int(min(rev.sub, 1<<30)) + 1
	old, hadLease := t.attached[string(rev.key)]
	if hadLease {
		delete(t.attached, string(rev.key))
		t.keyCount[old.lease]--
	}
	wasPut, isWatched := t.seen[string(rev.key)]
	if isWatched {
		t.seen[string(rev.key)] = !rev.tombstone
	}
	v := t.survey
	isCompacted := rev.main <= v.server.compacted && !v.hasWholeHistory
	switch {
	case !rev.tombstone && rev.lease != 0:
		now := attachment{lease: rev.lease, isCompacted: isCompacted && rev.version > 1}
		if old.lease == rev.lease {
			now.isCompacted = old.isCompacted
		}
		t.attached[string(rev.key)] = now
		t.keyCount[rev.lease]++
		delete(t.lastOfLease, rev.lease)
	case !rev.tombstone:
	case !hadLease:
		if isCompacted && !wasPut {
			v.removals[rev.number] = historyCompacted
		}
	case logged != nil:
		if logged.LeaseEnded {
			v.removals[rev.number] = old.removal()
		}
	case isCompacted:
		// The lease's other keys may have been dropped, so there is no pattern to look for.
		if !v.server.leases[old.lease] {
			v.removals[rev.number] = leaseIsGone
		}
		fallthrough
	default:
		t.transaction = append(t.transaction, leasedTombstone{rev.number, string(rev.key), old})
	}
}

func (a attachment) removal() removal {
	if a.isCompacted {
		return attachCompacted
	}
	return leaseEnded
}

func (t *leaseTracker) endTransaction() {
	tombstones := t.transaction
	t.transaction = nil
	if len(tombstones) == 0 {
		return
	}
	lease := tombstones[0].lease
	hasOtherLease := func(other leasedTombstone) bool { return other.lease != lease }
	isAll := len(tombstones) == t.changes || t.survey.hasWholeHistory
	if isAll && t.keyCount[lease] == 0 && !slices.ContainsFunc(tombstones, hasOtherLease) {
		t.lastOfLease[lease] = tombstones
	}
}

// explainByPattern judges the transactions of the data file that removed the last keys of a lease.
func (t *leaseTracker) explainByPattern() {
	v := t.survey
	for lease, tombstones := range t.lastOfLease {
		for _, tombstone := range tombstones {
			byLeaseEnd, isLogged := v.loggedRemovals.byLeaseEnd[leasedKey{tombstone.key, lease}]
			switch {
			case isLogged && !byLeaseEnd:
				delete(v.removals, tombstone.number)
			case isLogged:
				v.removals[tombstone.number] = tombstone.removal()
			case v.server.leases[lease]:
			case len(tombstones) > 1 || v.loggedRemovals.revoked[lease]:
				v.removals[tombstone.number] = tombstone.removal()
			default:
				v.removals[tombstone.number] = leaseIsGone
			}
		}
	}
}

func (v *survey) setAuthor(record *carver.Record, rev *revision) {
	if rev.tombstone {
		r := v.removals[rev.number]
		record.Author, record.Why = r.author, r.why
	}
}
