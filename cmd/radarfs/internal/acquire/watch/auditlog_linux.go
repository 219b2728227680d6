package watch

import (
	"bytes"
	"os"
	"time"

	"radarfs/cmd/radarfs/internal/acquire/classify"
	"radarfs/cmd/radarfs/internal/acquire/store"
)

// endSize is how much of each end of the log is remembered.
const endSize = 1024

// reopenTime is how long the service may go on writing to a log that was renamed, before it opens the new one.
const reopenTime = time.Minute

// auditLog checks that the application's log only grows. Its ends are compared as well as its length,
// since a log that is cut and filled again may be longer than before by the time it is looked at.
type auditLog struct {
	path       string
	file       *os.File // nil while there is none
	existed    bool
	size       int64
	head, tail []byte

	renamed     *os.File // the log that last lost the name, or nil
	renamedAt   time.Time
	renamedSize int64
}

// check returns what has become of the log since the last check: nothing, or a kind of log event.
func (l *auditLog) check() (kind classify.Kind, grown int64) {
	if l.file == nil || !store.StampOf(l.file.Stat()).SameFile(store.StampOf(os.Stat(l.path))) {
		had, existed := l.file != nil, l.existed
		if had {
			l.renamed.Close() // it may be nil
			l.renamed, l.renamedSize = l.file, l.size
			l.renamedAt = time.Now()
		}
		l.file, _ = store.OpenPlain(l.path)
		switch {
		case l.file == nil && had:
			return classify.LogRemove, 0
		case l.file == nil:
			return 0, 0
		}
		l.existed = true
		l.remember(store.StampOf(l.file.Stat()).Size)
		if existed {
			return classify.LogReplace, 0
		}
		return classify.LogAppend, l.size
	}
	size := store.StampOf(l.file.Stat()).Size
	kind, grown = classify.LogAppend, size-l.size
	if head, tail := l.ends(l.size); grown < 0 || !bytes.Equal(head, l.head) || !bytes.Equal(tail, l.tail) {
		kind, grown = classify.LogTruncate, 0
	}
	l.remember(size)
	return kind, grown
}

// renamedGrowth returns the bytes that were added, since the last call, to a log that has just been renamed.
func (l *auditLog) renamedGrowth(now time.Time) int64 {
	if l.renamed == nil {
		return 0
	}
	if now.Sub(l.renamedAt) > reopenTime {
		l.renamed.Close()
		l.renamed = nil
		return 0
	}
	before := l.renamedSize
	l.renamedSize = store.StampOf(l.renamed.Stat()).Size
	return max(l.renamedSize-before, 0)
}

func (l *auditLog) remember(size int64) {
	l.size = size
	l.head, l.tail = l.ends(size)
}

// ends reads both ends of the log's first size bytes. What cannot be read is left out, and so differs.
func (l *auditLog) ends(size int64) (head, tail []byte) {
	length := min(size, endSize)
	head, tail = make([]byte, length), make([]byte, length)
	h, _ := l.file.ReadAt(head, 0)
	t, _ := l.file.ReadAt(tail, size-length)
	return head[:h], tail[:t]
}

func (l *auditLog) close() {
	l.file.Close() // either may be nil
	l.renamed.Close()
}
