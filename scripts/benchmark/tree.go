//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"time"

	"github.com/hanwen/go-fuse/v2/fs"
	"github.com/hanwen/go-fuse/v2/fuse"
)

func (b *bench) tree(path ...string) string {
	return filepath.Join(b.work, "case", filepath.Join(path...))
}

// mountAndCat measures wall time alone, since the server that does the work is a process of its own.
func (b *bench) mountAndCat(radarfs string, e *evidence, path string) trial {
	return func() (timing, error) {
		began := time.Now()
		err := exec.Command(radarfs, "mount", e.snapshot(), b.tree(), "--log", e.log()).Run()
		if err != nil {
			return timing{}, fmt.Errorf("mount: %w", err)
		}
		err = exec.Command("cat", b.tree(path)).Run()
		took := timing{wall: time.Since(began)}
		return took, errors.Join(err, exec.Command(radarfs, "unmount", b.tree()).Run())
	}
}

// mounted runs work on a fresh mount of some LMDB records.
func (b *bench) mounted(records int, work func(server *os.Process) error) error {
	e, err := b.written("lmdb", records)
	if err != nil {
		return err
	}
	server := exec.Command(b.radarfs, "mount", "--foreground", e.snapshot(), b.tree(), "--log", e.log())
	if err := server.Start(); err != nil {
		return err
	}
	for tries := 0; sizeOf(b.tree("README.txt")) == 0 && tries < 1000; tries++ {
		time.Sleep(5 * time.Millisecond)
	}
	return errors.Join(work(server.Process), server.Process.Signal(os.Interrupt), server.Wait())
}

func (b *bench) measureGrep() error {
	records := b.records / 10
	grep := timedCommand("grep", "-r", "ATLANTIS", b.tree("records", "active"))
	ours := func() (took timing, err error) {
		err = b.mounted(records, func(*os.Process) (err error) {
			took, err = grep()
			return err
		})
		return took, err
	}
	const runs = 1 // each run is a few hundred thousand requests, and so its own average
	times, err := medians(runs, ours, func() (timing, error) {
		forever := time.Hour
		server, err := fs.Mount(b.tree(), &bareTree{records: records}, &fs.Options{
			EntryTimeout: &forever, AttrTimeout: &forever,
			MountOptions: fuse.MountOptions{DirectMount: true},
		})
		if err != nil {
			return timing{}, err
		}
		took, err := timedCommand("grep", "-r", "ATLANTIS", b.tree())()
		return took, errors.Join(err, server.Unmount())
	})
	if err == nil {
		measure := fmt.Sprintf("`grep -r` over %d records, beside a bare in-memory go-fuse tree", records)
		printTimes(measure, times[0], times[1])
	}
	return err
}

// bareTree holds the same files with nothing behind them.
type bareTree struct {
	fs.Inode
	records int
}

func (t *bareTree) OnAdd(ctx context.Context) {
	for n := range t.records {
		file := &fs.MemRegularFile{Data: []byte(new(workload).value(n, 0)), Attr: fuse.Attr{Mode: 0o444}}
		t.AddChild(keyOf(n), t.NewPersistentInode(ctx, file, fs.StableAttr{}), false)
	}
}

func (b *bench) measureExport() error {
	return b.mounted(b.records, func(*os.Process) error {
		export, plain := b.tree("export", "active.jsonl"), filepath.Join(b.work, "active.jsonl")
		if err := exec.Command("cp", export, plain).Run(); err != nil {
			return err
		}
		times, err := medians(b.runs, timedCommand("grep", "ATLANTIS", export), timedCommand("grep", "ATLANTIS", plain))
		if err == nil {
			printTimes("`grep` over `export/active.jsonl` again, beside a plain file", times[0], times[1])
		}
		return errors.Join(err, os.Remove(plain))
	})
}

func (b *bench) measureListing() error {
	return b.mounted(b.records, func(server *os.Process) error {
		folder := b.tree("records", "active")
		first, errFirst := timedCommand("sh", "-c", `ls -f "$1" | head -3`, "sh", folder)()
		all, errAll := timedCommand("ls", "-f", folder)()
		printTimes("first entries of `ls -f` on a new mount, beside all of them", first, all)
		before := anonymousMemory(server)
		_, err := timedCommand("find", folder, "-size", "+1M")()
		time.Sleep(3 * time.Second)
		after := anonymousMemory(server)
		fmt.Printf("| the server's memory 3 s after `find`, beside before | %.0f MB | %.0f MB | %.2f |\n",
			after.megabytes(), before.megabytes(), float64(after)/float64(before))
		return errors.Join(errFirst, errAll, err)
	})
}
