//go:build linux

package main

import (
	"bufio"
	"encoding/json"
	"errors"
	"fmt"
	"os/exec"
	"path/filepath"
)

func (b *bench) measureEngine(e *evidence) error {
	if err := e.check(b.radarfs); err != nil {
		return err
	}
	records, path, err := b.countRecords(e)
	if err != nil {
		return err
	}
	md5sum := timedCommand("md5sum", e.snapshot(), e.log())
	times, err := medians(b.runs, e.timedReconcile(b.radarfs), md5sum, b.mountAndCat(b.radarfs, e, path))
	if err != nil {
		return err
	}
	peak, err := peakMemory(e.reconcile(b.radarfs))
	reconcile, hashing, mounting := times[0], times[1], times[2]
	fmt.Printf("| %s | %d | %.0f + %.0f | %.2f | %.2f | %.2f | %.2f | %d | %.2f |\n",
		e.engine, records, sizeOf(e.snapshot()).megabytes(), sizeOf(e.log()).megabytes(),
		reconcile.wall.Seconds(), reconcile.cpu.Seconds(), hashing.wall.Seconds(), ratio(reconcile.wall, hashing.wall),
		int(peak)/records, ratio(mounting.wall, reconcile.wall))
	return err
}

// countRecords counts the live records, and returns the path in the tree of one of them, by the engine's own key.
func (b *bench) countRecords(e *evidence) (records int, path string, err error) {
	carve := exec.Command(b.radarfs, "carve", e.snapshot(), "--status", "active")
	out, err := carve.StdoutPipe()
	if err == nil {
		err = carve.Start()
	}
	if err != nil {
		return 0, "", err
	}
	var record struct{ Key, Collection string }
	for lines := bufio.NewScanner(out); lines.Scan(); records++ {
		if records&(records-1) == 0 { // parsing only at powers of two is quick, and ends on a record far from the start
			err = errors.Join(err, json.Unmarshal(lines.Bytes(), &record))
		}
	}
	return records, filepath.Join("records", "active", record.Collection, record.Key), errors.Join(err, carve.Wait())
}

func (b *bench) measureCarve() error {
	e, err := b.written("lmdb", b.records)
	if err != nil {
		return err
	}
	times, err := medians(b.runs, e.timedCarve(b.radarfs), timedCommand("mdb_dump", "-n", e.snapshot()))
	if err == nil {
		printTimes("`carve --status active`, beside `mdb_dump`", times[0], times[1])
	}
	return err
}

func (b *bench) measureScale() error {
	small, errSmall := b.written("lmdb", b.records)
	large, errLarge := b.written("lmdb", 10*b.records)
	if err := errors.Join(errSmall, errLarge); err != nil {
		return err
	}
	if err := large.check(b.radarfs); err != nil {
		return err
	}
	times, err := medians(b.runs, large.timedReconcile(b.radarfs), small.timedReconcile(b.radarfs))
	if err != nil {
		return err
	}
	printTimes("`reconcile` of ten times the records, beside one", times[0], times[1])
	more, errLarge := peakMemory(large.reconcile(b.radarfs))
	less, errSmall := peakMemory(small.reconcile(b.radarfs))
	fmt.Printf("| its peak memory | %.0f MB | %.0f MB | %.2f |\n",
		more.megabytes(), less.megabytes(), float64(more)/float64(less))
	return errors.Join(errSmall, errLarge)
}
