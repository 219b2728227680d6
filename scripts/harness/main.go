//go:build linux

// Command harness measures radarfs's error rates. scripts/soak runs it, from the top of the repository.
//
// For each seed a real engine runs a random workload, while it is killed, compacted, copied and backed up. One change
// is planted in it. radarfs then gets the evidence twice: with the whole log, when any finding is false, and with a
// log that lacks the planted change, which it must find. docs/validation.md has the method and the rates.
package main

import (
	"errors"
	"flag"
	"fmt"
	"log"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"sync"

	"golang.org/x/sys/unix"
)

type settings struct {
	radarfs, built, work string
	first, seeds         uint64
	repeatable, keepAll  bool
	again                bool
	writers              int
}

func main() {
	var s settings
	flag.StringVar(&s.radarfs, "radarfs", "radarfs", "the binary to test")
	flag.StringVar(&s.built, "built", "", "the folder of the compiled drivers")
	flag.StringVar(&s.work, "work", filepath.Join(os.TempDir(), "radarfs-soak"),
		"the folder in which the evidence of a seed is kept, if there is something to say about it")
	flag.Uint64Var(&s.first, "first", 1, "the first seed")
	flag.Uint64Var(&s.seeds, "seeds", 200, "how many seeds each engine runs")
	flag.BoolVar(&s.repeatable, "repeatable", false,
		"kill and copy only between an engine's steps, so that the outcome does not depend on timing")
	flag.BoolVar(&s.keepAll, "keep", false, "keep the evidence of every seed")
	flag.BoolVar(&s.again, "again", false, "run no engine, but judge the evidence that was kept once more")
	flag.IntVar(&s.writers, "writers", 0, "how many writers the application has (default 2 to 6, by the seed)")
	only := flag.String("only", "", "the engines to run, with commas between them (default all)")
	jobs := flag.Int("jobs", 2, "how many engines run at a time")
	flag.Parse()
	log.SetFlags(0)
	if err := s.run(*only, max(*jobs, 1)); err != nil {
		log.Fatal(err)
	}
}

func (s *settings) run(only string, jobs int) error {
	engines, err := choose(allEngines(s.built), only)
	if err != nil {
		return err
	}
	// A server whose driver is killed becomes this process's child, which can then wait for its end.
	if err := unix.Prctl(unix.PR_SET_CHILD_SUBREAPER, 1, 0, 0, 0); err != nil {
		return err
	}
	tallies := make([]*tally, len(engines))
	slots := make(chan struct{}, jobs)
	var group sync.WaitGroup
	for i, e := range engines {
		slots <- struct{}{}
		group.Go(func() {
			tallies[i] = s.runSeeds(e)
			<-slots
		})
	}
	group.Wait()
	printTables(os.Stdout, tallies)
	for _, t := range tallies {
		// Now and then an engine does not survive a kill. If that is more than rare, its driver is broken.
		if t.faulty > 0 || t.runs == 0 || t.notRun > 1+t.runs/20 {
			err = errors.Join(err, fmt.Errorf("%s: radarfs was wrong in %d of %d runs, and %d could not be run",
				t.engine, t.faulty, t.runs, t.notRun))
		}
	}
	return err
}

func choose(all []*engine, names string) ([]*engine, error) {
	if names == "" {
		return all, nil
	}
	var chosen []*engine
	for name := range strings.SplitSeq(names, ",") {
		i := slices.IndexFunc(all, func(e *engine) bool { return e.name == name })
		if i < 0 {
			return nil, fmt.Errorf("there is no driver for %q", name)
		}
		chosen = append(chosen, all[i])
	}
	return chosen, nil
}

func (s *settings) runSeeds(e *engine) *tally {
	t := &tally{engine: e.name}
	var d *driver
	defer func() { d.kill() }()
	for seed := s.first; seed < s.first+s.seeds; seed++ {
		folder := filepath.Join(s.work, fmt.Sprintf("%s-%d", e.name, seed))
		var err error
		if !s.again {
			r := s.newRun(e, d, seed, folder)
			err = r.play()
			d = r.driver
		} else if _, missing := os.Stat(folder); missing != nil {
			continue
		}
		if err == nil {
			err = s.judge(e, folder, t)
		}
		if err != nil {
			d.kill()
			t.notRun++
			log.Printf("NOT RUN %s: %v", folder, err)
		}
	}
	return t
}

// judge adds a run to the tally, and removes its evidence unless that deserves a look.
func (s *settings) judge(e *engine, folder string, t *tally) error {
	h, err := loadHistory(folder)
	if err != nil {
		return err
	}
	x := examiner{s.radarfs, folder, e, h.Plan.Ending}
	honest, errHonest := x.reconcile(honestLog)
	tampered, errTampered := x.reconcile(tamperedLog)
	if err := errors.Join(errHonest, errTampered); err != nil {
		return err
	}
	v := h.judge(e, honest, tampered, x)
	t.add(h, v)
	label := fmt.Sprintf("%s (%s; %s)", folder, h.Plan.Ending, h.Plan.Tampering)
	for _, fault := range v.faults() {
		log.Printf("WRONG %s: %s", label, fault)
	}
	for _, remark := range v.remarks(h.Plan.Ending) {
		log.Printf("note  %s: %s", label, remark)
	}
	if s.keepAll || s.again || len(v.faults())+len(v.remarks(h.Plan.Ending)) > 0 {
		return nil
	}
	return os.RemoveAll(folder)
}
