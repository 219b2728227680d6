//go:build linux

package main

import (
	"math/rand/v2"
	"slices"
)

// An ending is how the examiner comes by the database's files.
type ending string

const (
	closed          ending = "closed"
	killed          ending = "killed"               // the files as SIGKILL left them
	restarted       ending = "killed and restarted" // then up to three more commits, and closed
	quietBackup     ending = "backup"               // by the engine's own tool, while the writers pause
	busyBackup      ending = "hot backup"           // while they go on; the log ends at the backup's moment
	backupBeforeLog ending = "hot backup, later log"
	pausedCopy      ending = "copied while open"    // by plain reads, while the writers pause
	busyCopy        ending = "copied while written" // while they go on; the log is copied afterwards
)

// isHot reports whether the files were copied from under a running application.
func (e ending) isHot() bool {
	return e == busyBackup || e == backupBeforeLog || e == pausedCopy || e == busyCopy
}

func (e ending) isBackup() bool { return e == quietBackup || e == busyBackup || e == backupBeforeLog }

// A tampering is a kind of planted change.
type tampering string

const (
	plantedInsert   tampering = "insert"
	plantedUpdate   tampering = "update"
	plantedDelete   tampering = "delete"
	plantedRollback tampering = "rollback"      // back to the value before the last logged one
	plantedUndone   tampering = "change undone" // to a new value, and back
	plantedRepeat   tampering = "repeat undone" // a logged change and its logged reversal, made once more
)

// A plan is what a seed decides before the run begins.
type plan struct {
	Seed      uint64
	Options   []string // of the engine
	Records   int
	Commits   int
	Writers   int
	Ending    ending
	Tampering tampering
	// LeftAlone says that the application does not touch the tampered record again.
	LeftAlone bool
	Log       logStyle
}

func pick[T any](random *rand.Rand, choices ...T) T { return choices[random.IntN(len(choices))] }

func percent(random *rand.Rand, chance int) bool { return random.IntN(100) < chance }

func newPlan(e *engine, seed uint64, random *rand.Rand) plan {
	p := plan{
		Seed:    seed,
		Records: pick(random, 15, 60, 250),
		Commits: 30 + random.IntN(90),
		Writers: 2 + random.IntN(5),
		Ending: pick(random, closed, closed, killed, killed, restarted, restarted, quietBackup,
			busyBackup, backupBeforeLog, pausedCopy, busyCopy, busyCopy),
		Tampering: pick(random,
			plantedInsert, plantedUpdate, plantedDelete, plantedRollback, plantedUndone, plantedRepeat),
		LeftAlone: percent(random, 60),
	}
	if p.Ending.isBackup() && e.backup == "" {
		p.Ending = pick(random, closed, killed, busyCopy)
	}
	for _, option := range e.options {
		if percent(random, 50) {
			p.Options = append(p.Options, option)
		}
	}
	p.Log = logStyle{
		Time: pick(random, epochSeconds, milliseconds, wholeSeconds),
		// On the real clock a run is so short that, with no old values, any order of its entries is plausible.
		OldValues:   percent(random, 75) || e.realClock,
		Collections: percent(random, 50) && p.hasCollections(),
		Gzip:        percent(random, 50),
	}
	return p
}

func (p plan) hasCollections() bool { return slices.Contains(p.Options, "collections") }
