package replay

import (
	"cmp"
	"fmt"
	"slices"

	"radarfs/engines/etcd/internal/message"
)

// Checks says which requests a server refuses. That has changed between patch releases, which no file records.
type Checks uint8

// The checks.
const (
	// UnknownChecks are taken for the older ones. Once that has made a difference, all changes are guessed.
	UnknownChecks Checks = iota
	// OlderChecks, as in 3.4.23, pass over nested transactions, and over the lease and the old value of a put in a
	// transaction. While an alarm is on, they check no permission at all.
	OlderChecks
	// NewerChecks, as in 3.7.4, have none of those gaps.
	NewerChecks
)

// noteClusterVersion takes a version such as "3.7.0", which never names the patch release.
func (s *Store) noteClusterVersion(version string) {
	var major, minor int
	if _, err := fmt.Sscanf(version, "%d.%d", &major, &minor); err == nil && (major > 3 || minor >= 7) {
		s.Checks = cmp.Or(s.Checks, NewerChecks)
	}
}

// accepts chooses between the answers of the older and the newer checks.
func (s *Store) accepts(older, newer bool) bool {
	s.ChecksMattered = s.ChecksMattered || older != newer
	if s.Checks == NewerChecks {
		return newer
	}
	return older
}

// acceptsIf is accepts for a request that is no transaction.
func (s *Store) acceptsIf(permitted bool) bool {
	return s.accepts(permitted || s.hasAlarm(noSpaceAlarm), permitted)
}

func (s *Store) acceptsTxn(txn message.Message) bool {
	if s.hasAlarm(noSpaceAlarm) {
		return s.accepts(!listsPut(txn, false), !listsPut(txn, true) && s.permitsTxn(txn))
	}
	return s.permitsTxn(txn) || s.accepts(s.permitsShallowly(txn), false)
}

func (s *Store) permitsShallowly(txn message.Message) bool {
	for field := range txn.Fields() {
		op := readOperationOf(field.Bytes)
		permitted := true
		switch {
		case field.Number == comparisonsField:
			permitted = s.may(readAccess, readComparison(field.Bytes).keys)
		case isBranch(field) && op.kind == putOperation:
			permitted = s.may(writeAccess, op.keys())
		case isBranch(field) && op.kind != txnOperation:
			permitted = s.permits(op)
		}
		if !permitted {
			return false
		}
	}
	return true
}

// permitsTxn reports whether the caller may do all that a transaction names, in both of its branches.
func (s *Store) permitsTxn(txn message.Message) bool {
	if !s.auth.enabled {
		return true
	}
	for field := range txn.Fields() {
		if field.Number == comparisonsField && !s.may(readAccess, readComparison(field.Bytes).keys) {
			return false
		}
		if isBranch(field) && !s.permits(readOperationOf(field.Bytes)) {
			return false
		}
	}
	return true
}

// permits reports whether the caller may do an operation.
func (s *Store) permits(op operation) bool {
	if !s.auth.enabled {
		return true
	}
	mayWrite := func(returnOldField message.Number) bool {
		return s.may(writeAccess, op.keys()) && (!op.request.Bool(returnOldField) || s.may(readAccess, op.keys()))
	}
	switch op.kind {
	case readOperation:
		return s.may(readAccess, op.keys())
	case putOperation:
		return mayWrite(putReturnOldField) && s.mayWriteLease(LeaseID(op.request.Uint(putLeaseField)))
	case deleteOperation:
		return mayWrite(deleteReturnOldField)
	case txnOperation:
		return s.permitsTxn(op.request)
	}
	return true
}

// mayWriteLease reports whether the caller may write every key of a lease, as it must to use or revoke that lease.
func (s *Store) mayWriteLease(id LeaseID) bool {
	if s.auth.isAdministrator(s.caller) {
		return true
	}
	for key := range s.leases[id] {
		if !s.may(writeAccess, keyRange{key: key}) {
			return false
		}
	}
	return true
}

// may reports whether the caller has an access to all keys of a range.
func (s *Store) may(wanted access, keys keyRange) bool {
	s.steps--
	if s.steps < 0 || s.caller.authRevision < s.auth.revision {
		return false
	}
	if s.auth.isAdministrator(s.caller) {
		return true
	}
	var allowed []keyRange
	for role := range s.auth.users[string(s.caller.name)] {
		s.steps -= 1 + len(s.auth.roles[role])
		for _, p := range s.auth.roles[role] {
			if p.access == wanted || p.access == readWriteAccess {
				allowed = append(allowed, p.keys)
			}
		}
	}
	return covers(allowed, keys)
}

// covers reports whether some ranges together contain another: a to m and m to z cover c to x.
func covers(ranges []keyRange, wanted keyRange) bool {
	slices.SortFunc(ranges, func(a, b keyRange) int { return cmp.Compare(a.key, b.key) })
	next := wanted.key // the first key that is not yet covered
	for _, r := range ranges {
		if !r.contains(next) {
			continue
		}
		if r.end == noEnd {
			return true
		}
		next = cmp.Or(r.end, r.key+"\x00")
		if !wanted.contains(next) {
			return true
		}
	}
	return false
}
