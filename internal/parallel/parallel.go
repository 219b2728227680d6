// Package parallel spreads work over the cores, and keeps a fault in mapped memory from ending the process.
package parallel

import (
	"context"
	"errors"
	"fmt"
	"runtime"
	"runtime/debug"
	"sync"
	"sync/atomic"
)

// ErrFault is what reading a mapped file gives once the file has shrunk or its medium has failed.
var ErrFault = errors.New(
	"an input shrank or became unreadable while it was mapped; examine a copy that nothing writes to")

var workers = sync.OnceValue(func() int { return runtime.GOMAXPROCS(0) })

// Workers is the most goroutines that For uses, so a slice of that length has an element for each worker.
// It never changes, although the runtime may raise GOMAXPROCS at any time, as when a container's limit is lifted.
func Workers() int { return workers() }

// For calls work for each index below n, on up to Workers goroutines. No two calls that run at once
// have the same worker number. A panic stops the work and is raised again in the caller, for Guard to catch.
func For(n int, work func(worker, index int)) { Raise(ForContext(context.Background(), n, work)) }

// ForContext is For, but it hands out no more work once ctx is done, and it returns a panic as an error.
func ForContext(ctx context.Context, n int, work func(worker, index int)) error {
	var (
		failed atomic.Pointer[error]
		group  sync.WaitGroup
	)
	this := &loop{n: n}
	if outermost.CompareAndSwap(nil, this) {
		defer outermost.Store(nil)
	}
	for worker := range min(Workers(), runtime.GOMAXPROCS(0), n) {
		group.Go(func() {
			err := Guard(func() {
				for failed.Load() == nil && ctx.Err() == nil {
					index := this.next.Add(1) - 1
					if index >= int64(n) {
						return
					}
					work(worker, int(index))
				}
			})
			if err != nil {
				failed.CompareAndSwap(nil, &err)
			}
		})
	}
	group.Wait()
	if err := failed.Load(); err != nil {
		return *err
	}
	return ctx.Err()
}

// Raise panics if err is not nil, in such a way that Guard returns err. It serves functions that have no error result.
func Raise(err error) {
	if err != nil {
		panic(relayed{err})
	}
}

// ForRuns is For over runs of at most length indexes, for work too small to hand out one index at a time.
func ForRuns(n, length int, work func(worker, start, end int)) {
	For((n+length-1)/length, func(worker, run int) { work(worker, run*length, min((run+1)*length, n)) })
}

// A loop is a call of For that is under way.
type loop struct {
	next atomic.Int64
	n    int
}

var outermost atomic.Pointer[loop]

// Progress returns how much of the longest-running For has been handed out, from 0 to 1, if one is under way.
func Progress() (fraction float64, ok bool) {
	l := outermost.Load()
	if l == nil || l.n == 0 {
		return 0, false
	}
	return min(float64(l.next.Load())/float64(l.n), 1), true
}

// relayed carries a worker's failure to the goroutine that waits for it.
type relayed struct{ error }

// Guard runs work, and returns a memory fault or a panic as an error. It is a last resort: no parser needs it.
func Guard(work func()) (err error) {
	defer debug.SetPanicOnFault(debug.SetPanicOnFault(true))
	defer func() {
		switch cause := recover().(type) {
		case nil:
		case relayed:
			err = cause.error
		case interface{ Addr() uintptr }:
			err = ErrFault
		default:
			err = fmt.Errorf("internal error, please report it: %v\n%s", cause, debug.Stack())
		}
	}()
	work()
	return nil
}
