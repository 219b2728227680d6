package etcd

import (
	"cmp"
	"fmt"
	"slices"

	"radarfs/carver"
	"radarfs/engines/etcd/internal/replay"
	"radarfs/engines/etcd/internal/wal"
)

// etcd acknowledges a write once it is in the write-ahead log, and commits the data file some 100 ms later. So the
// file of a member that was killed, or copied while it ran, lacks the last writes. The file says which entry it has
// applied last, and the later ones are applied here as the server would when it starts.
//
// If the log reaches back to the cluster's first entry, it also gives the revisions that a compaction has dropped or
// that damage has taken from the file, and can stand in for a file that is dead.

// logApplier applies a log to a survey.
type logApplier struct {
	survey *survey
	log    *wal.Log
	report func(carver.Damage)

	// fromStart is the log's entries up to the first gap, if they begin with an empty store. Otherwise it is nil.
	fromStart []wal.Entry
	// checks is what the entries that the data file has applied show of the server.
	checks replay.Checks
}

func (v *survey) applyLog(log *wal.Log, report func(carver.Damage)) {
	a := logApplier{survey: v, log: log, report: report, fromStart: entriesFromStart(log)}
	for _, d := range log.Damage {
		report(d.With(carver.LosesHistory)) // if entries that the file lacks are among the lost, that is reported below
	}
	switch {
	case v.tree == nil:
		a.replaceFile()
	case !v.isSound() && a.repairFile():
	case !v.server.isCurrent && len(v.newestPuts(1)) == 0:
		a.replaceFile()
	case !v.server.isCurrent:
		a.giveUp("the data file is too damaged to say which entries it has, and the log does not make up for it")
	case !a.belongsToFile():
		a.giveUp("this write-ahead log disagrees with the data file: " +
			"it is of another member or cluster, or one of the two was edited")
	default:
		a.extendFile()
	}
}

func (a *logApplier) giveUp(cause string) {
	segment := a.survey.member.segments[0]
	a.report(segment.Damaged(0, int64(len(segment.Bytes)), "%s; it is not applied", cause).With(carver.LosesHistory))
	a.survey.mayLackAnyKey = true
}

// extendFile applies the entries that the data file lacks, and takes from the earlier ones what they add.
func (a *logApplier) extendFile() {
	v := a.survey
	applied, _ := a.log.Split(v.server.applied)
	if v.server.compacted > 0 || v.usesLeases || v.server.hasUsers {
		a.readHistory(applied)
	}
	unapplied := a.log.RunAfter(v.server.applied)
	if slices.ContainsFunc(unapplied, func(e wal.Entry) bool { return replay.MayChangeKeys(&e) }) {
		voters := replay.Voters{}
		for id, votes := range v.server.members {
			if votes {
				voters[id] = struct{}{}
			}
		}
		store := v.storeFromFile()
		store.Checks = cmp.Or(a.checks, store.Checks)
		v.addLogged(a.replay(store, unapplied, voters), !v.isSound())
	}
	isWhole := a.checkEnd(v.server.applied + wal.Index(len(unapplied)))
	// If only the last commit of the file was lost, the log has just done it again.
	v.isRepaired = isWhole && v.isSound() && v.tree.MayBeBehind() && a.log.Last() > v.server.applied
}

// readHistory replays the entries that the data file has, for the revisions that a compaction has dropped, and for
// how each key with a lease came to be removed.
func (a *logApplier) readHistory(applied []wal.Entry) {
	v := a.survey
	if a.reaches(v.server.applied) {
		dropped, agrees := a.replayFromStart(applied)
		if agrees && (len(dropped) == 0 || dropped[len(dropped)-1].Main <= v.server.compacted) {
			for i := range dropped {
				dropped[i].isPast = true
			}
			v.addLogged(dropped, false)
			v.hasWholeHistory = true
			return
		}
		if v.isSound() {
			v.warn("replaying the write-ahead log from its start does not give the revisions of the data file, " +
				"so no compacted revision is taken from it")
		}
	}
	store := replay.New()
	store.Partial = true
	v.loggedRemovals = newLoggedRemovals(store.Revoked)
	for i := range applied {
		changes, err := store.Apply(&applied[i])
		if err != nil {
			return
		}
		for j := range changes {
			v.noteLoggedLease(&changes[j])
		}
	}
}

// replayFromStart replays entries on an empty store, and returns the revisions that the data file does not have.
// It answers false unless all that the file does have is among them.
func (a *logApplier) replayFromStart(entries []wal.Entry) (missing []loggedChange, agrees bool) {
	v := a.survey
	for _, checks := range []replay.Checks{replay.UnknownChecks, replay.NewerChecks} {
		store := replay.New()
		store.Checks = checks
		changes, fault := a.applyEntries(store, entries, replay.Voters{})
		missing, agrees = v.subtractStored(changes)
		if agrees && fault == nil {
			a.checks = store.Checks
			if store.ChecksMattered {
				a.checks = cmp.Or(a.checks, replay.OlderChecks)
			}
			for i := range missing {
				// Up to its newest revision, the file has shown that the guess was right.
				missing[i].Guessed = missing[i].Guessed && missing[i].Main > max(v.newest.main, v.server.compacted)
			}
			v.loggedRemovals = newLoggedRemovals(store.Revoked)
			for i := range changes {
				v.noteLoggedLease(&changes[i].Change)
			}
			return missing, true
		}
		if !store.ChecksMattered {
			break
		}
	}
	return nil, false
}

// repairFile takes from the log all that a damaged data file lacks. It answers false if the log does not reach back
// far enough, or does not agree with what is left of the file.
func (a *logApplier) repairFile() bool {
	v := a.survey
	if !a.reaches(max(v.server.applied, 1)) || len(v.newestPuts(1)) == 0 {
		return false
	}
	missing, agrees := a.replayFromStart(a.fromStart)
	if !agrees {
		return false
	}
	v.addLogged(missing, false)
	v.hasWholeHistory = true
	v.confirmed = offsetSetFor(v.image.Bytes)
	for e := range v.storedRevisions() {
		v.confirmed.add(e.offset)
	}
	v.isRepaired = a.checkEnd(wal.Index(len(a.fromStart)))
	return true
}

// replaceFile reads the store from the log alone.
func (a *logApplier) replaceFile() {
	store := replay.New()
	entries := a.fromStart
	if entries == nil || len(entries) < len(a.log.Entries) {
		store.Partial = true
		entries = a.log.Entries
		const cause = "the write-ahead log does not hold every entry since the store was empty: " +
			"keys are missing, and revision numbers are not known"
		segment := a.survey.member.segments[0]
		a.report(segment.Damaged(0, int64(len(segment.Bytes)), cause))
	}
	a.survey.isUnnumbered = store.Partial
	a.survey.hasWholeHistory = !store.Partial
	a.survey.addLogged(a.replay(store, entries, replay.Voters{}), store.Partial)
	a.checkEnd(a.log.Last())
}

// replay is applyEntries, and reports the entry at which that stops.
func (a *logApplier) replay(store *replay.Store, entries []wal.Entry, voters replay.Voters) []loggedChange {
	changes, fault := a.applyEntries(store, entries, voters)
	if fault != nil {
		a.report(*fault)
		a.survey.mayLackAnyKey = true
	}
	return changes
}

// applyEntries applies entries to a store, up to the first that cannot be. The voters are those before the entries.
func (a *logApplier) applyEntries(
	store *replay.Store, entries []wal.Entry, voters replay.Voters,
) (all []loggedChange, fault *carver.Damage) {
	committed := max(a.log.Commit, a.survey.server.applied)
	isCommitted := true
	for i := range entries {
		entry := &entries[i]
		// The only voter of a cluster commits an entry by writing it, though the mark reaches the log later.
		_, votes := voters[a.log.Member]
		isCommitted = isCommitted && (entry.Index <= committed || (votes && len(voters) == 1))
		voters.Apply(entry)
		changes, err := store.Apply(entry)
		if err != nil {
			const cause = "entry %d of the write-ahead log and those after it are not applied: %v"
			return all, new(entry.Segment.Damaged(entry.Offset, entry.Length, cause, entry.Index, err).With(carver.DoubtsState))
		}
		for _, c := range changes {
			all = append(all, loggedChange{Change: c, isPending: !isCommitted})
		}
	}
	return all, nil
}

// checkEnd reports whether nothing is lost after the last entry that could be applied.
func (a *logApplier) checkEnd(last wal.Index) bool {
	_, beyond := a.log.Split(last)
	switch {
	case len(beyond) > 0:
		const cause = "the write-ahead log lacks entries %d to %d, so the %d from here on are not applied"
		next := beyond[0]
		a.report(next.Segment.Damaged(next.Offset, next.Length, cause, last+1, next.Index-1, len(beyond)).
			With(carver.DoubtsState))
	case a.log.EndsInDamage:
		d := a.log.Damage[len(a.log.Damage)-1]
		d.Cause = fmt.Sprintf("the write-ahead log cannot be read past entry %d, so later writes may be missing", last)
		a.report(d.With(carver.DoubtsState))
	default:
		if a.log.Torn != nil {
			a.survey.warn(fmt.Sprintf("%v; etcd had not acknowledged it", a.log.Torn))
		}
		return !a.survey.mayLackAnyKey
	}
	a.survey.mayLackAnyKey = true
	return false
}

// storeFromFile returns the state that the data file holds.
func (v *survey) storeFromFile() *replay.Store {
	store := replay.New()
	store.Compacted = v.server.compacted
	store.Revision = max(store.Revision, store.Compacted)
	for _, r := range v.server.records {
		store.Load(r.Collection, r.Key, r.Value)
	}
	for e, rev := range v.storedRevisions() {
		store.Revision = max(store.Revision, rev.main)
		if v.current.has(e.offset) && !rev.tombstone {
			store.Set(string(rev.key), replay.Value{
				Bytes: rev.value, Created: rev.created, Modified: rev.modified, Version: rev.version, Lease: rev.lease,
			})
		}
	}
	return store
}
