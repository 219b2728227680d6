package watch

import (
	"context"
	"errors"
	"fmt"
	"path/filepath"
	"sync"

	"radarfs/cmd/radarfs/internal/acquire/fanotify"
	"radarfs/cmd/radarfs/internal/acquire/policy"
	"radarfs/cmd/radarfs/internal/acquire/store"
)

// Run watches until ctx ends, and then finishes the snapshots that are due.
func Run(ctx context.Context, o Options) error {
	group, err := fanotify.New()
	if err != nil {
		return err
	}
	defer group.Close()
	o.Policy, err = onThisHost(o)
	if err != nil {
		return err
	}
	snapshots, err := store.Open(o.Policy, o.Policy.Database, o.Notice)
	if err != nil {
		return err
	}
	defer snapshots.Close()

	// The marks come before the first snapshot, so that each write is in that or in an event.
	box := newInbox()
	s, err := newSensor(o, group, box)
	if err != nil {
		return err
	}
	defer s.log.close()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	out := &printer{to: o.Decisions, failed: stop}
	r := newRecorder(o, snapshots, box, out)

	var (
		running             sync.WaitGroup
		sensed              = make(chan struct{})
		errSense, errRecord error
	)
	running.Go(func() { defer close(sensed); errSense = s.run(ctx) })
	running.Go(func() { r.comparer.run() })
	errRecord = r.baseline()
	if errRecord == nil {
		o.Notice("watching " + o.Policy.Database)
		r.run(sensed)
	}
	stop()
	close(r.comparer.queue)
	running.Wait()
	return errors.Join(errSense, errRecord, out.err)
}

// onThisHost checks what only a live host can show, and returns the policy with Database naming the data file.
func onThisHost(o Options) (*policy.Policy, error) {
	p := *o.Policy
	if p.Service.UID == nil || !filepath.IsAbs(p.Database) {
		return nil, fmt.Errorf("%s: this policy is for Windows; watch needs service.uid and Linux paths", o.PolicyFile)
	}
	if p.Snapshots.Method == policy.Command {
		if err := store.OnlyRootWrites(o.PolicyFile); err != nil {
			return nil, fmt.Errorf("%s names a command to run as root, so only root may be able to change it: %w",
				o.PolicyFile, err)
		}
	}
	var err error
	p.Database, err = o.DataFile(p.Database)
	if err != nil {
		return nil, fmt.Errorf("%s: the database cannot be watched: %w", o.PolicyFile, err)
	}
	return &p, nil
}
