package fusefs

import (
	"errors"
	"runtime/debug"
	"sync"
	"time"

	"radarfs/internal/parallel"
)

// An interruption is closed when the reader that made a request is interrupted.
type interruption <-chan struct{}

var errInterrupted = errors.New("interrupted")

// A lazy is a value that takes long to make. It is made once, on a goroutine of its own, so that
// a reader can give up waiting and the work is not lost.
type lazy[T any] struct {
	build func() (T, error)
	start sync.Once
	done  chan struct{}
	value T
	err   error
}

func newLazy[T any](build func() (T, error)) *lazy[T] {
	return &lazy[T]{build: build, done: make(chan struct{})}
}

func (l *lazy[T]) get(cancel interruption) (value T, err error) {
	l.start.Do(func() { go l.run() })
	if !l.ready() {
		select {
		case <-l.done:
		case <-cancel:
			return value, errInterrupted
		}
	}
	return l.value, l.err
}

func (l *lazy[T]) run() {
	began := time.Now()
	if fault := parallel.Guard(func() { l.value, l.err = l.build() }); fault != nil {
		l.err = fault
	}
	close(l.done)
	// A mount may now idle for hours, so it gives back what long work used for a moment.
	if time.Since(began) > 100*time.Millisecond {
		debug.FreeOSMemory()
	}
}

func (l *lazy[T]) ready() bool {
	select {
	case <-l.done:
		return true
	default:
		return false
	}
}
