package store

import (
	"bytes"
	"context"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"github.com/klauspost/compress/gzip"
)

const (
	endSize        = 1024 // of each end of the log that is compared
	maxEarlierLogs = 16
)

// A logKeeper holds on to the lines of the audit log that rotation takes away. Without them, the changes
// between a baseline and a rotation would look unlogged.
//
// A log that is renamed is simply kept open, which also catches the lines that the service adds before it opens the
// new one. A log that is cut in place, as by logrotate's copytruncate, is gone; so the keeper copies it as it grows.
type logKeeper struct {
	path    string
	dir     string // where the copy lies, without a name
	maxSize int64

	live    heldFile
	size    int64    // of live, at the last look
	grew    bool     // since the look before that
	copy    *os.File // of the first size bytes of live; nil if it could not be made
	earlier []*earlierLog
}

// An earlierLog is what the audit log was before a rotation.
type earlierLog struct {
	file    *os.File
	size    int64     // at the last look
	savedAt time.Time // when a snapshot first held all of it; zero until then
	// mayLackLines says that the service was logging as it was cut. Copytruncate loses the lines of that moment.
	mayLackLines bool
}

// follow looks at the log, and at the earlier ones.
func (k *logKeeper) follow() {
	if k.path == "" {
		return
	}
	if k.live.file != nil && !k.isUncut() {
		k.keepCopy()
	}
	if k.live.file == nil || !StampOf(k.live.file.Stat()).SameFile(StampOf(os.Stat(k.path))) {
		if file, err := OpenPlain(k.path); err == nil {
			if k.live.file != nil {
				k.keep(&earlierLog{file: k.live.file})
			}
			k.live.file = file
			k.startCopy()
		}
	}
	if k.live.file != nil {
		k.extendCopy()
	}
	for _, e := range k.earlier {
		if size := StampOf(e.file.Stat()).Size; size != e.size {
			e.size, e.savedAt = size, time.Time{}
		}
	}
}

func (k *logKeeper) keep(e *earlierLog) {
	k.earlier = append(k.earlier, e)
	if len(k.earlier) > maxEarlierLogs {
		k.earlier[0].file.Close()
		k.earlier = k.earlier[1:]
		k.earlier[0].mayLackLines = true
	}
}

func (k *logKeeper) startCopy() {
	k.dropCopy()
	k.size = 0
	if file, err := os.CreateTemp(k.dir, partialPrefix); err == nil {
		_ = os.Remove(file.Name()) // if it stays, the next start removes it
		k.copy = file
	}
}

func (k *logKeeper) dropCopy() {
	if k.copy != nil {
		k.copy.Close()
		k.copy = nil
	}
}

func (k *logKeeper) extendCopy() {
	size := StampOf(k.live.file.Stat()).Size
	k.grew = size > k.size
	switch {
	case k.copy == nil || size > k.maxSize:
		k.dropCopy()
		k.size = size
	case k.grew:
		if _, err := mirror(context.Background(), k.copy, k.live.file, k.size, size); err != nil {
			k.dropCopy()
			k.size = size
		} else {
			k.size = StampOf(k.copy.Stat()).Size
		}
	}
}

// isUncut compares the log's ends as well as its length, since a log that was cut may have grown again.
func (k *logKeeper) isUncut() bool {
	if k.copy == nil {
		return StampOf(k.live.file.Stat()).Size >= k.size
	}
	length := min(k.size, endSize)
	for _, at := range []int64{0, k.size - length} {
		if !k.matches(io.NewSectionReader(k.live.file, at, length), at, length) {
			return false
		}
	}
	return true
}

// matches reports whether the next bytes of a reader are those that the copy has at an offset.
func (k *logKeeper) matches(r io.Reader, at, length int64) bool {
	want, got := make([]byte, length), make([]byte, length)
	_, errCopy := k.copy.ReadAt(want, at)
	_, err := io.ReadFull(r, got)
	return errCopy == nil && err == nil && bytes.Equal(want, got)
}

// keepCopy makes the copy an earlier log, now that the log has been cut.
func (k *logKeeper) keepCopy() {
	if k.copy != nil {
		wasBusy := k.completeCopy() || k.grew
		k.keep(&earlierLog{file: k.copy, mayLackLines: wasBusy && StampOf(k.live.file.Stat()).Size > 0})
		k.copy = nil
	}
	k.startCopy()
}

// completeCopy adds the lines that were written since the last look, from the copy that rotation left beside the log.
func (k *logKeeper) completeCopy() (added bool) {
	const maxTried = 4
	folder, name := filepath.Split(k.path)
	entries, _ := os.ReadDir(folder)
	var rotated []os.FileInfo
	for _, entry := range entries {
		if entry.Name() != name && strings.HasPrefix(entry.Name(), strings.TrimSuffix(name, filepath.Ext(name))) {
			if info, err := entry.Info(); err == nil {
				rotated = append(rotated, info)
			}
		}
	}
	slices.SortFunc(rotated, func(a, b os.FileInfo) int { return b.ModTime().Compare(a.ModTime()) })
	for _, info := range rotated[:min(len(rotated), maxTried)] {
		if k.completeCopyFrom(filepath.Join(folder, info.Name())) {
			return true
		}
	}
	return false
}

func (k *logKeeper) completeCopyFrom(path string) (added bool) {
	file, err := OpenPlain(path)
	if err != nil {
		return false
	}
	defer file.Close()
	var text io.Reader = file
	if strings.HasSuffix(path, ".gz") {
		text, err = gzip.NewReader(file)
		if err != nil {
			return false
		}
	}
	head := min(k.size, endSize)
	tail := min(k.size-head, endSize)
	if !k.matches(text, 0, head) {
		return false
	}
	if _, err := io.CopyN(io.Discard, text, k.size-head-tail); err != nil || !k.matches(text, k.size-tail, tail) {
		return false
	}
	n, _ := io.Copy(io.NewOffsetWriter(k.copy, k.size), io.LimitReader(text, k.maxSize-k.size))
	return n > 0
}

// wanted lists the earlier logs that the next snapshot is to hold, oldest first. One that a snapshot already holds
// is wanted for as long as an alarm may still be compared with a baseline from before that snapshot.
func (k *logKeeper) wanted(within time.Duration) (logs []*earlierLog) {
	isWanted := func(e *earlierLog) bool { return e.savedAt.IsZero() || time.Since(e.savedAt) < within }
	// The newest stays open even so, since the service may yet write to it.
	for len(k.earlier) > 1 && !isWanted(k.earlier[0]) {
		k.earlier[0].file.Close()
		k.earlier = k.earlier[1:]
	}
	for _, e := range k.earlier {
		if isWanted(e) && e.size > 0 {
			logs = append(logs, e)
		}
	}
	return logs
}

func (k *logKeeper) close() {
	k.live.replace(nil)
	k.dropCopy()
	for _, e := range k.earlier {
		e.file.Close()
	}
	k.earlier = nil
}
