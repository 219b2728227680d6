package watch

import (
	"time"

	"radarfs/cmd/radarfs/internal/acquire/classify"
	"radarfs/cmd/radarfs/internal/acquire/policy"
)

// tick looks for what sends no event: writes through a memory map, and processes that end.
func (s *sensor) tick() {
	s.ticks++
	if s.ticks%5 == 0 {
		s.notices.fail(s.files.discover())
	}
	for _, p := range s.processes.byPID {
		if p.checks > 0 {
			p.checks--
			s.inspect(p.PID)
		}
	}
	for _, f := range s.files.unexplained() {
		s.changedUnseen(f)
	}
	if grown := s.log.renamedGrowth(s.now); grown > 0 {
		s.observe(classify.Event{Kind: classify.LogAppend, Path: s.policy.AuditLog, Bytes: grown})
	}
	s.sampleOutput()
	for _, p := range s.processes.sweep(s.now) {
		if p.running {
			s.observe(classify.Event{
				Kind: classify.ServiceStop, Process: p.Process, Path: s.policy.Database, Detail: "the service stopped",
			})
		}
	}
}

// findWriters inspects every process, for those that opened the database when no event could tell.
func (s *sensor) findWriters() {
	for _, pid := range allPIDs() {
		s.inspect(pid)
	}
}

// inspect reports a process that has the database open for writing, since through a map it can write unseen.
func (s *sensor) inspect(pid int) {
	if p := s.processes.byPID[pid]; p != nil && p.writer && p.ended.IsZero() {
		return
	}
	s.inspected = pid
	path, writable := writableBy(pid, s.files.database())
	if !writable {
		return
	}
	if p := s.processes.lookUp(pid, s.now); p.service {
		s.serviceSeen(p)
	} else {
		p.writer = true
		s.observe(classify.Event{Kind: classify.Touch, Process: p.Process, Path: path, Detail: "has it open for writing"})
	}
}

func (s *sensor) changedUnseen(f *file) {
	before := f.stamp
	s.notices.fail(s.files.follow(f))
	e := classify.Event{Path: f.path, Detail: "it changed with no event"}
	replaced := !before.SameFile(f.stamp)
	if replaced {
		e.Detail = "its path leads to another file, or to none"
	}
	switch f.role {
	case policy.AuditLog:
		s.checkLog(e, false)
		return
	case policy.Config:
		e.Kind = classify.ConfigChange
	case policy.Binary:
		e.Kind = classify.BinaryChange
	case policy.Database:
		e.Kind = classify.Write
		if replaced {
			s.findWriters()
		}
		// One of the database's other files may appear together with its folder, before that can be marked.
		if replaced && f.path == s.policy.Database {
			break
		}
		if who := s.mapWriter(); who != nil {
			e.Process, e.Detail = who.Process, "wrote to it through a memory map"
			if who.service {
				s.wrote = s.now
			}
		}
		// The change was made up to two ticks ago, and its log line may have come since.
		if changed := time.Unix(f.stamp.Changed.Unix()); changed.Before(s.now) && s.now.Sub(changed) < time.Second {
			e.Time = changed
		}
	}
	s.observe(e)
}

// mapWriter picks, of those who can write to the database, a stranger before the service. It is nil if nobody can.
func (s *sensor) mapWriter() (who *process) {
	for attempt := 0; who == nil && attempt < 2; attempt++ {
		if attempt == 1 {
			s.findWriters()
		}
		for _, p := range s.processes.byPID {
			if p.writer && (who == nil || who.service && (!p.service || p.PID < who.PID)) {
				who = p
			}
		}
	}
	return who
}

// sampleOutput counts what the service sends to storage, while it is writing to the database.
func (s *sensor) sampleOutput() {
	if s.policy.Drift == nil {
		return
	}
	for _, p := range s.processes.byPID {
		if !p.service || !p.writer {
			continue
		}
		total, ok := procNumber(p.PID, "io", "write_bytes")
		if !ok || total <= p.output {
			continue
		}
		// A write through a map is found late, so a change that is still unexplained counts too.
		if s.now.Sub(s.wrote) < 3*tick || s.files.databaseChanged() {
			s.observe(classify.Event{
				Kind: classify.Output, Process: p.Process, Path: s.policy.Database, Bytes: total - p.output,
			})
		}
		p.output = total
	}
}
