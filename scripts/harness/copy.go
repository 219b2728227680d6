//go:build linux

package main

import (
	"bytes"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"golang.org/x/sys/unix"
)

// copyBlock is how much is read at a time. It is small, so that these small files are read in as many pieces as cp
// needs for a large one.
const copyBlock = 32 << 10

func (r *run) makeFolder(name string) { r.check(os.MkdirAll(r.path(name), 0o755)) }

// copyAtOnce copies the database's folder while nothing is committed.
func (r *run) copyAtOnce() { r.copyFolder(func(read func()) { read() }) }

// copyWhileWriting copies it while the writers go on.
func (r *run) copyWhileWriting() {
	chance := pick(r.random, 15, 50, 100)
	budget := 30
	r.copyFolder(func(read func()) {
		if budget == 0 || !percent(r.random, chance) {
			read()
			return
		}
		budget--
		if r.repeatable {
			read()
			r.work(1)
		} else {
			r.commitWhile(r.nextTransaction(), read)
		}
	})
}

// copyFolder copies each file from start to end, as cp -r does. It calls around for each block, which must read it.
func (r *run) copyFolder(around func(read func())) {
	if r.err != nil {
		return
	}
	r.Copied = len(r.Commits)
	r.check(filepath.WalkDir(r.path("live"), func(path string, entry fs.DirEntry, err error) error {
		name := filepath.Join("db", strings.TrimPrefix(path, r.path("live")))
		if err == nil && entry.IsDir() {
			r.makeFolder(name)
		} else if err == nil {
			err = copyFile(path, r.path(name), around)
		}
		if errors.Is(err, fs.ErrNotExist) { // the engine has removed it meanwhile
			return nil
		}
		return err
	}))
}

// copyFile leaves blocks of zeros as holes, since etcd's log is 64 MB of them.
func copyFile(from, to string, around func(read func())) error {
	source, err := os.Open(from)
	if err != nil {
		return err
	}
	defer source.Close()
	target, err := os.Create(to)
	if err != nil {
		return err
	}
	defer target.Close()
	block, zeros := make([]byte, copyBlock), make([]byte, copyBlock)
	for offset := int64(0); ; {
		offset = skipHole(source, offset)
		var n int
		var err error
		around(func() { n, err = source.ReadAt(block, offset) })
		if !bytes.Equal(block[:n], zeros[:n]) {
			if _, err := target.WriteAt(block[:n], offset); err != nil {
				return err
			}
		}
		offset += int64(n)
		if errors.Is(err, io.EOF) {
			return target.Truncate(offset)
		} else if err != nil {
			return err
		}
	}
}

// skipHole returns the next offset at which the file has data, or else its size.
func skipHole(file *os.File, offset int64) int64 {
	next, err := file.Seek(offset, unix.SEEK_DATA)
	if errors.Is(err, unix.ENXIO) {
		next, err = file.Seek(0, io.SeekEnd)
	}
	if err != nil {
		return offset
	}
	return max(next, offset)
}
