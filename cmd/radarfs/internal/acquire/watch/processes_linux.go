package watch

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"time"

	"golang.org/x/sys/unix"

	"radarfs/cmd/radarfs/internal/acquire/classify"
	"radarfs/cmd/radarfs/internal/acquire/manifest"
	"radarfs/cmd/radarfs/internal/acquire/policy"
	"radarfs/cmd/radarfs/internal/acquire/store"
)

// A process is one that has touched a watched file, or whose forks have.
type process struct {
	classify.Process
	start   uint64
	binary  store.Stamp
	service bool
	leader  *process // of a service: the process that it was forked from, or itself

	seen    time.Time // when /proc was last read
	ended   time.Time // zero while it runs
	checks  int       // how many more times to look whether it has the database open for writing
	writer  bool      // it has had the database open for writing, and has not been seen to close it
	running bool      // of a leader: the service is known to run as this process
	output  int64     // bytes sent to storage, when last sampled
}

// processes remembers who is who, since a writer's last event comes when /proc has already forgotten it.
type processes struct {
	policy *policy.Policy
	byPID  map[int]*process
	hashes map[store.Stamp]string
}

// lookUp never returns nil. A process that is gone, and was never seen, has only its PID, and so is not the service.
func (t *processes) lookUp(pid int, now time.Time) *process {
	p := t.byPID[pid]
	stat, exists := readStat(pid)
	if p == nil || exists && stat.start != p.start {
		p = &process{Process: classify.Process{PID: pid}, start: stat.start}
		t.byPID[pid] = p
	}
	p.seen = now
	if !exists {
		return p
	}
	if uid, ok := procNumber(pid, "status", "Uid"); ok {
		p.UID = new(uint32(uid))
	}
	t.readBinary(p)
	p.service = classify.IsService(t.policy, p.Process)
	if p.service && p.leader == nil {
		p.leader = p
		if stat.forked && store.StampOf(os.Stat(procPath(stat.parent, "exe"))).SameFile(p.binary) {
			p.leader = t.lookUp(stat.parent, now)
			if p.leader.leader != nil {
				p.leader = p.leader.leader
			}
		}
	}
	return p
}

// readBinary keeps the path under which a binary was first seen, so that a service stays itself
// when an upgrade moves its file aside.
func (t *processes) readBinary(p *process) {
	// One descriptor gives the path and the hash, so that both are of the same program.
	exe, err := os.OpenFile(procPath(p.PID, "exe"), unix.O_PATH, 0)
	if err != nil {
		return
	}
	defer exe.Close()
	stamp, held := store.StampOf(exe.Stat()), fmt.Sprintf("/proc/self/fd/%d", exe.Fd())
	path, err := os.Readlink(held)
	if err != nil {
		return
	}
	approved := t.policy.Service.Exe
	if !stamp.SameFile(p.binary) {
		p.binary = stamp
		p.Exe, p.SHA256 = strings.TrimSuffix(path, " (deleted)"), ""
		if target, err := filepath.EvalSymlinks(approved); approved != "" && err == nil && target == p.Exe {
			p.Exe = approved
		}
	}
	if p.SHA256 == "" && t.policy.NamesBinary() && classify.IsService(t.policy, p.Process) {
		p.SHA256 = t.hash(held)
	}
}

// unreadable stands for the hash of a binary that cannot be read, and matches none.
const unreadable = "unreadable"

func (t *processes) hash(path string) string {
	file, err := store.OpenPlain(path)
	if err != nil {
		return unreadable
	}
	defer file.Close()
	stamp := store.StampOf(file.Stat())
	if t.hashes[stamp] == "" {
		sum, _, err := manifest.Sum(file)
		if err != nil {
			return unreadable
		}
		if len(t.hashes) > 64 {
			clear(t.hashes)
		}
		t.hashes[stamp] = sum
	}
	return t.hashes[stamp]
}

// sweep returns the processes that have ended since the last one. They are remembered for a little
// longer, as are those that only read, until every event of theirs has been judged.
func (t *processes) sweep(now time.Time) (ended []*process) {
	for pid, p := range t.byPID {
		if !p.ended.IsZero() {
			if now.Sub(p.ended) > time.Second {
				delete(t.byPID, pid)
			}
		} else if stat, exists := readStat(pid); !exists || stat.ended || stat.start != p.start {
			p.ended = now
			ended = append(ended, p)
		} else if !p.service && !p.writer && !p.running && p.checks == 0 && now.Sub(p.seen) > time.Minute {
			delete(t.byPID, pid)
		}
	}
	return ended
}
