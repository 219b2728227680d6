//go:build linux

package main

import (
	"encoding/json"
	"errors"
	"fmt"
	"maps"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"
)

// A run is the life of one database: an application's commits, and all that befalls it meanwhile.
//
// The application's writers take turns to commit, as they would for the engine's write lock. Each logs a random while
// after its commit, so the log's order often differs from the order of the commits.
//
// The first error is kept in err, and makes every later step do nothing.
type run struct {
	history
	engine     *engine
	driver     *driver
	random     *rand.Rand
	workload   workload
	log        auditLog
	folder     string // holds the database in "live", and then the evidence
	repeatable bool

	simulated time.Time
	waiting   []waitingWriter // in the order in which they will log
	pinned    bool
	err       error
}

// A waitingWriter has committed, and not yet logged.
type waitingWriter struct {
	user   string
	commit *commit
	due    time.Time
}

func (s *settings) newRun(e *engine, d *driver, seed uint64, folder string) *run {
	random := rand.New(rand.NewPCG(seed, uint64(len(e.name))<<8|uint64(e.name[0])))
	p := newPlan(e, seed, random)
	if s.writers > 0 {
		p.Writers = s.writers
	}
	return &run{
		history: history{Plan: p}, engine: e, driver: d, random: random, folder: folder, repeatable: s.repeatable,
		workload:  workload{random: random, plan: p, state: map[string]value{}},
		log:       auditLog{style: p.Log, files: make([][]logLine, 1)},
		simulated: time.Date(2026, 3, 2, 9, 0, 0, 0, time.UTC),
	}
}

func (r *run) path(names ...string) string { return filepath.Join(r.folder, filepath.Join(names...)) }

// play goes through the plan, and leaves the evidence in the run's folder.
func (r *run) play() error {
	r.check(os.RemoveAll(r.folder))
	r.makeFolder("live")
	r.open()
	r.commit(r.workload.initial(), false)
	r.pause()
	plantAt := pick(r.random, r.random.IntN(r.Plan.Commits), r.Plan.Commits-1-r.random.IntN(3))
	for n := 0; n < r.Plan.Commits && r.err == nil; n++ {
		r.work(1)
		r.maybeDisturb()
		if n == plantAt {
			r.plant()
		}
	}
	r.end()
	if r.err != nil {
		return r.err
	}
	return errors.Join(r.save(r.folder), os.RemoveAll(r.path("live")))
}

func (r *run) check(err error) {
	if r.err == nil {
		r.err = err
	}
}

func (r *run) note(event string) {
	r.Events = append(r.Events, fmt.Sprintf("after %d commits: %s", len(r.Commits), event))
}

// do has the driver carry out a step, and returns its answer.
func (r *run) do(words ...string) string {
	if r.err != nil {
		return ""
	}
	r.driver.send(words...)
	answer, err := r.driver.await()
	if err != nil {
		r.err = fmt.Errorf("%s, after %d commits: %w", words[0], len(r.Commits), err)
	}
	return answer
}

func (r *run) now() time.Time {
	if r.engine.realClock {
		return time.Now()
	}
	return r.simulated
}

func (r *run) seconds() string { return string(epochSeconds.json(r.now())) }

// upTo returns a random duration.
func (r *run) upTo(limit time.Duration) time.Duration {
	return time.Duration(r.random.Int64N(int64(limit)))
}

// wait lets simulated time pass, in which the writers that are due write their entries.
func (r *run) wait(d time.Duration) {
	end := r.simulated.Add(d)
	for len(r.waiting) > 0 && !r.waiting[0].due.After(end) {
		r.logNext()
	}
	r.simulated = end
}

func (r *run) logNext() {
	writer := r.waiting[0]
	r.waiting = r.waiting[1:]
	r.simulated = writer.due
	r.log.add(writer.commit, writer.user, r.now(), percent(r.random, 1))
}

// pause lets every writer finish, and then more time pass than radarfs allows for entries out of order.
func (r *run) pause() { r.wait(5 * time.Second) }

// work makes so many ordinary commits. Most come in bursts, milliseconds apart.
func (r *run) work(commits int) {
	for range commits {
		r.commit(r.nextTransaction(), false)
	}
}

func (r *run) nextTransaction() []change {
	r.wait(r.upTo(pick(r.random, time.Millisecond, 5*time.Millisecond, 50*time.Millisecond, 2*time.Second)))
	return r.workload.transaction(pick(r.random, 1, 1, 1, 1, 2, 3, 5, 12))
}

// write sends a transaction's changes, and leaves it open.
func (r *run) write(changes []change) {
	if r.err != nil {
		return
	}
	for _, c := range changes {
		if c.New == "" {
			r.driver.send("delete", c.collection, c.Key)
		} else {
			r.driver.send("put", c.collection, c.Key, c.to.json())
		}
	}
}

func (r *run) commit(changes []change, planted bool) {
	r.commitWhile(changes, func() {}).Planted = planted
}

// commitWhile has a free writer commit, and calls meanwhile while the engine is at it.
func (r *run) commitWhile(changes []change, meanwhile func()) *commit {
	if len(r.waiting) == r.Plan.Writers {
		r.logNext()
	}
	r.simulated = r.simulated.Add(200 * time.Microsecond)
	r.wait(0)
	r.write(changes)
	if r.err == nil {
		r.driver.send("commit", r.seconds())
		r.check(r.driver.steps.Flush())
		meanwhile()
		_, err := r.driver.await()
		r.check(err)
	}
	c := r.record(changes)
	// One writer in twenty is held up, as by a garbage collection, for nearly a second.
	delay := r.upTo(4 * time.Millisecond)
	if percent(r.random, 5) {
		delay = r.upTo(900 * time.Millisecond)
	}
	r.waiting = append(r.waiting, waitingWriter{r.freeWriter(), c, r.simulated.Add(delay)})
	slices.SortStableFunc(r.waiting, func(a, b waitingWriter) int { return a.due.Compare(b.due) })
	return c
}

func (r *run) record(changes []change) *commit {
	c := &commit{Time: r.now(), Changes: changes}
	r.Commits = append(r.Commits, c)
	r.workload.apply(changes)
	return c
}

func (r *run) freeWriter() string {
	for {
		user := fmt.Sprint("writer", r.random.IntN(r.Plan.Writers))
		if !slices.ContainsFunc(r.waiting, func(w waitingWriter) bool { return w.user == user }) {
			return user
		}
	}
}

func (r *run) open() {
	if r.err == nil && !r.driver.alive() {
		r.driver, r.err = startDriver(r.engine.command)
	}
	r.do(append([]string{"open", r.path("live"), r.seconds()}, r.Plan.Options...)...)
}

func (r *run) close() {
	r.pause()
	r.unpin()
	r.do("close")
}

func (r *run) unpin() {
	if r.pinned {
		r.do("unpin")
		r.pinned = false
	}
}

// stored returns what the engine itself reads from the database.
func (r *run) stored() map[string]ref {
	refs := map[string]ref{}
	for text := range strings.FieldsFuncSeq(r.do("list"), func(c rune) bool { return c == '\t' }) {
		var v value
		r.check(json.Unmarshal([]byte(text), &v))
		refs[v.Name] = v.Ref
	}
	return refs
}

// verify fails the run unless the engine agrees with the harness about what was committed.
func (r *run) verify(stored map[string]ref) {
	for _, key := range slices.Concat(slices.Sorted(maps.Keys(stored)), slices.Sorted(maps.Keys(r.workload.state))) {
		if want := r.workload.state[key].Ref; stored[key] != want {
			r.check(fmt.Errorf("the engine has %q for %s, and not %q; the events were %q", stored[key], key, want, r.Events))
			return
		}
	}
}
