package watch

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"radarfs/cmd/radarfs/internal/acquire/classify"
	"radarfs/cmd/radarfs/internal/acquire/fanotify"
	"radarfs/cmd/radarfs/internal/acquire/policy"
	"radarfs/cmd/radarfs/internal/acquire/store"
)

const (
	// tick is how often the sensor looks for what sends no event.
	tick = 100 * time.Millisecond
	// rest follows a batch that held only the service's writes, so that the kernel merges the next ones.
	rest = 2 * time.Millisecond
)

// The sensor turns what the kernel shows into the classifier's events.
type sensor struct {
	policy     *policy.Policy
	notices    notices
	group      *fanotify.Group
	inbox      *inbox
	classifier *classify.Classifier
	files      files
	processes  processes
	log        auditLog
	decisions  []classify.Decision // not yet in the inbox

	began     uint64    // on the clock of procStat.start
	now       time.Time // the events of one batch share a time, since merging has blurred their order
	inspected int       // the last process whose maps were read
	wrote     time.Time // when the service last wrote
	ticks     int
}

func newSensor(o Options, group *fanotify.Group, box *inbox) (*sensor, error) {
	p := o.Policy
	s := &sensor{
		policy: p, notices: notices{to: o.Notice}, group: group, inbox: box, classifier: classify.New(p, classify.Writes),
		files: files{
			policy: p, group: group, byPath: map[string]*file{}, byID: map[fanotify.ID]*file{},
			former: map[fanotify.ID]*file{}, folders: map[fanotify.ID][]string{},
		},
		processes: processes{policy: p, byPID: map[int]*process{}, hashes: map[store.Stamp]string{}},
		log:       auditLog{path: p.AuditLog},
		began:     sinceBoot(), now: time.Now(),
	}
	err := s.files.discover()
	for _, f := range s.files.byPath {
		err = errors.Join(err, s.files.follow(f))
		if f.id == "" && err == nil {
			o.Notice(fmt.Sprintf("warning: %s does not exist yet", f.path))
		}
	}
	if err != nil {
		return nil, err
	}
	s.log.check()
	if exe := p.Service.Exe; exe != "" && p.NamesBinary() {
		if sum := s.processes.hash(exe); !p.ApprovesBinary(sum, s.now) {
			o.Notice(fmt.Sprintf("warning: the SHA-256 of %s is %s, which the policy does not approve", exe, sum))
		}
	}
	if _, ok := procNumber(os.Getpid(), "io", "write_bytes"); !ok && p.Drift != nil {
		o.Notice("warning: drift cannot be judged, since this kernel does not count each process's output " +
			"(CONFIG_TASK_IO_ACCOUNTING)")
	}
	s.findWriters()
	return s, nil
}

func (s *sensor) run(ctx context.Context) error {
	next := time.Now().Add(tick)
	for stopping := false; !stopping; {
		stopping = ctx.Err() != nil // one more batch, so that nothing before the signal is lost
		began := time.Now()
		events, err := s.group.Read(time.Until(next))
		if err != nil {
			return err
		}
		s.now = time.Now()
		routine := s.batch(events)
		if !s.now.Before(next) {
			s.tick()
			// Only the events from before this read are sure to have been seen.
			s.decisions = append(s.decisions, s.classifier.Advance(began)...)
			next = time.Now().Add(tick)
		}
		s.inbox.decide(s.decisions) // together, so that they share a snapshot
		s.decisions = s.decisions[:0]
		if routine {
			time.Sleep(rest)
		}
	}
	if s.classifier.Waiting() {
		s.notices.say("stopping before the log line of the last write came; that write was not judged")
	}
	return nil
}

func (s *sensor) observe(e classify.Event) {
	if e.Time.IsZero() {
		e.Time = s.now
	}
	if e.Kind == classify.Write {
		s.inbox.wrote(e, s.policy.WindowAt(e.Time) == nil)
	}
	s.decisions = append(s.decisions, s.classifier.Observe(e)...)
}

// batch reports whether the events were all the service's ordinary work.
func (s *sensor) batch(events []fanotify.Event) (routine bool) {
	// Everyone is looked up first, since a writer may be about to exit.
	who := make([]*process, len(events))
	for i, e := range events {
		if s.files.of(e) != nil {
			who[i] = s.processOf(e)
		}
	}
	routine = len(events) > 0
	for i, e := range events {
		f := s.files.of(e)
		switch {
		case e.Mask.Has(fanotify.Overflow):
			s.overflowed()
		case f != nil && who[i] != nil:
			s.handle(e.Mask, f, who[i])
			routine = routine && e.Mask == fanotify.Modify && (who[i].service || f.role == policy.AuditLog)
		case e.Mask.Has(fanotify.Folders):
			s.notices.fail(s.files.discover())
		}
	}
	return routine
}

func (s *sensor) overflowed() {
	const detail = "the kernel dropped events, so a writer may have gone unseen"
	s.observe(classify.Event{Kind: classify.Overflow, Detail: detail})
	// Otherwise a write whose event was lost would look like one through a memory map, and be blamed on the service.
	for _, f := range s.files.byPath {
		if f.role == policy.Database {
			s.notices.fail(s.files.follow(f))
		}
	}
	s.findWriters()
}

// processOf returns who caused an event, or nil for this process's own reads.
func (s *sensor) processOf(e fanotify.Event) *process {
	pid := e.PID
	if pid == os.Getpid() {
		if !e.Mask.Has(fanotify.CloseWrite) {
			return nil
		}
		// If a process ends while its memory maps are being read, the kernel may release them in the reader's name.
		pid = s.inspected
	}
	if p := s.processes.byPID[pid]; p != nil {
		isRoutine := p.service && e.Mask == fanotify.Modify && s.now.Sub(p.seen) < tick
		if isRoutine || p.seen.Equal(s.now) {
			return p
		}
	}
	return s.processes.lookUp(pid, s.now)
}

func (s *sensor) handle(mask fanotify.Mask, f *file, who *process) {
	if mask.Has(fanotify.Appear | fanotify.Vanish | fanotify.Attribute) {
		s.notices.fail(s.files.follow(f))
	} else if mask.Has(fanotify.Modify) || mask.Has(fanotify.CloseWrite) && !who.service {
		f.restamp()
	}
	e := classify.Event{Process: who.Process, Path: f.path, Detail: describe(mask)}
	switch f.role {
	case policy.Database:
		s.database(mask, e, who)
	case policy.AuditLog:
		s.checkLog(e, mask.Has(fanotify.Modify))
	case policy.Config:
		e.Kind = classify.ConfigChange
		s.observe(e)
	case policy.Binary:
		e.Kind = classify.BinaryChange
		s.observe(e)
	}
}

func describe(mask fanotify.Mask) string {
	switch {
	case mask.Has(fanotify.Appear):
		return "put a file under this name"
	case mask.Has(fanotify.Vanish):
		return "removed or renamed it"
	case mask.Has(fanotify.Modify) && mask.Has(fanotify.CloseWrite):
		return "wrote to it and closed it"
	case mask.Has(fanotify.Modify):
		return "wrote to it"
	case mask.Has(fanotify.CloseWrite):
		return "closed it after having it open for writing"
	}
	return "changed its attributes or links"
}

func (s *sensor) database(mask fanotify.Mask, e classify.Event, who *process) {
	if mask.Has(fanotify.Open | fanotify.Appear) {
		who.checks = 2 // the event comes before the descriptor shows in /proc
	}
	if mask == fanotify.Open {
		return
	}
	writes := mask.Has(fanotify.Modify | fanotify.Appear | fanotify.Vanish)
	switch {
	case who.service:
		s.serviceSeen(who)
		if !writes && !mask.Has(fanotify.Attribute) {
			return // if it wrote through a map, the tick will find the change
		}
	case mask.Has(fanotify.CloseWrite):
		// It may have written through a map, which need not change the file's times, and may have another open.
		writes = true
		who.writer, who.checks = false, 1
	}
	e.Kind = classify.Touch
	if writes {
		e.Kind = classify.Write
		if who.service {
			s.wrote = s.now
		}
	}
	s.observe(e)
}

func (s *sensor) checkLog(e classify.Event, modified bool) {
	// Growth may be seen before its own event comes, which then still marks the time of a line.
	e.Kind, e.Bytes = s.log.check()
	if e.Kind != 0 && (e.Kind != classify.LogAppend || modified || e.Bytes > 0) {
		s.observe(e)
	}
}

// serviceSeen notes that a process of the service uses the database, which is a start if it is new.
func (s *sensor) serviceSeen(p *process) {
	first := !p.writer
	p.writer = true
	if first && s.policy.Drift != nil {
		p.output, _ = procNumber(p.PID, "io", "write_bytes")
	}
	e := classify.Event{Process: p.Process, Path: s.policy.Database}
	switch {
	case !p.leader.running && p.leader.start > s.began:
		e.Kind, e.Detail = classify.ServiceStart, "the service started"
		s.observe(e)
	case first && p.SHA256 != "" && !s.policy.ApprovesBinary(p.SHA256, s.now):
		e.Kind, e.Detail = classify.Touch, "has it open for writing"
		s.observe(e)
	}
	p.leader.running = true
}
