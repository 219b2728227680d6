//go:build linux

package main

import (
	"io/fs"
	"path/filepath"
	"slices"
	"time"
)

// maybeDisturb now and then does something other than a commit. The odds are out of 1,000, for each commit.
func (r *run) maybeDisturb() {
	dice := r.random.IntN(1000)
	for _, event := range []struct {
		odds int
		do   func()
	}{
		{30, r.abort}, {25, r.rotate}, {20, r.togglePin}, {20, r.checkpoint},
		{8, r.compact}, {4, r.reopen}, {4, func() { r.crash(func() {}) }},
	} {
		dice -= event.odds
		if dice < 0 {
			event.do()
			return
		}
	}
}

func (r *run) abort() {
	if !r.engine.cannotAbort {
		r.note("a transaction is aborted")
		r.write(r.workload.transaction(pick(r.random, 1, 5, 40)))
		r.do("abort")
	}
}

func (r *run) rotate() {
	r.note("the log is rotated")
	r.log.rotate()
}

func (r *run) togglePin() {
	if r.pinned {
		r.note("the reader ends")
		r.unpin()
		return
	}
	r.note("a long-lived reader begins")
	r.do("pin")
	r.pinned = true
}

func (r *run) checkpoint() {
	r.note("checkpoint")
	r.do("checkpoint")
}

func (r *run) compact() {
	r.note("compacted")
	r.pause()
	r.unpin()
	r.do("compact")
	r.Compacted = len(r.Commits)
}

func (r *run) reopen() {
	r.note("closed and opened again")
	r.close()
	r.open()
}

// crash kills the engine's process, calls whileDead, and starts it again. Whether a commit that was under way has
// survived is asked of the engine itself.
func (r *run) crash(whileDead func()) {
	underWay := r.kill()
	r.Kills++
	for _, writer := range r.waiting {
		writer.commit.Unlogged = true
	}
	r.waiting = nil
	r.pinned = false
	whileDead()
	r.wait(time.Second + r.upTo(time.Minute))
	r.open()
	stored := r.stored()
	if len(underWay) > 0 && stored[underWay[0].Key] == underWay[0].New {
		r.record(underWay).Unlogged = true
		r.note("the commit has survived the kill")
	}
	r.verify(stored)
}

// kill sends SIGKILL at one of several kinds of moment. It returns the changes that were being committed, if any.
func (r *run) kill() (underWay []change) {
	if r.err != nil {
		return nil
	}
	changes := r.nextTransaction()
	if percent(r.random, 50) {
		changes = r.workload.transaction(40)
	}
	writes := 1 + r.random.IntN(3)
	switch moment := r.random.IntN(10); {
	case moment < 2:
		r.note("killed between commits")
		r.driver.kill()
	case moment < 4:
		r.note("killed in an open transaction")
		r.write(changes)
		r.do("ping")
		r.driver.kill()
	case r.repeatable:
		r.note("killed just after a commit")
		r.write(changes)
		r.do("commit", r.seconds())
		r.driver.kill()
		return changes
	case moment < 5:
		r.note("killed while compacting")
		r.pause()
		r.unpin()
		r.Compacted = len(r.Commits)
		r.driver.send("compact")
		r.check(r.driver.killWhileWriting(writes, r.liveFolders()))
	default:
		r.note("killed while committing")
		r.write(changes)
		r.do("ping")
		r.driver.send("commit", r.seconds())
		r.check(r.driver.killWhileWriting(writes, r.liveFolders()))
		return changes
	}
	return nil
}

func (r *run) liveFolders() (folders []string) {
	r.check(filepath.WalkDir(r.path("live"), func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.IsDir() {
			folders = append(folders, path)
		}
		return err
	}))
	return folders
}

// plant makes the insider's change. It is logged like any other, but left out of the tampered copy of the log.
func (r *run) plant() {
	w := &r.workload
	key := w.accountKey()
	for w.state[key].Ref == "" && len(w.state) > flagCount {
		key = w.accountKey()
	}
	original, other := w.state[key], w.newValue(key)
	var logged, planted []value
	switch r.Plan.Tampering {
	case plantedInsert:
		key += "x"
		planted = []value{w.newValue(key)}
	case plantedUpdate:
		planted = []value{other}
	case plantedDelete:
		planted = []value{{}}
	case plantedRollback:
		logged, planted = []value{other}, []value{original}
	case plantedUndone:
		planted = []value{other, original}
	case plantedRepeat:
		logged, planted = []value{other, original}, []value{other, original}
	}
	r.note("the change is planted in " + key)
	w.reserved = key
	for i, v := range slices.Concat(logged, planted) {
		if i < len(logged) {
			r.pause() // so that the order of this record's entries is beyond doubt
		}
		r.work(r.random.IntN(3))
		r.commit([]change{w.set(key, v)}, i >= len(logged))
	}
	r.wait(time.Second) // no kill shall take these entries from the honest log
	if !r.Plan.LeftAlone {
		w.reserved = ""
	}
}

// end takes the evidence as the plan says: the database's files into "db", and both copies of the log.
func (r *run) end() {
	switch r.Plan.Ending {
	case closed:
		r.close()
		r.copyAtOnce()
		r.saveLogs()
		r.open()
	case killed:
		r.crash(r.copyAtOnce)
		r.Copied = len(r.Commits)
		r.saveLogs()
	case restarted:
		r.crash(func() {})
		r.work(r.random.IntN(4))
		r.close()
		r.copyAtOnce()
		r.saveLogs()
		r.open()
	case pausedCopy:
		r.pause()
		r.copyAtOnce()
		r.saveLogs()
	case busyCopy:
		r.copyWhileWriting()
		r.pause()
		r.saveLogs()
	default:
		r.takeBackup()
	}
	r.verify(r.stored())
	r.close()
}

func (r *run) takeBackup() {
	r.pause()
	r.Copied = len(r.Commits)
	r.makeFolder("db")
	r.do("backup", r.path("db"))
	if r.Plan.Ending != backupBeforeLog {
		r.saveLogs()
	}
	if r.Plan.Ending != quietBackup {
		r.work(1 + r.random.IntN(10))
	}
	r.do("finish_backup")
	if r.Plan.Ending == backupBeforeLog {
		r.pause()
		r.saveLogs()
	}
}

func (r *run) saveLogs() {
	r.check(r.log.save(r.path(honestLog), true))
	r.check(r.log.save(r.path(tamperedLog), false))
}
