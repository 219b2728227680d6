package parallel

import (
	"context"
	"errors"
	"runtime"
	"sync/atomic"
	"testing"
)

func TestWorkerNumbersFitASliceMadeBeforeGOMAXPROCSGrew(t *testing.T) {
	perWorker := make([]int, Workers())
	defer runtime.GOMAXPROCS(runtime.GOMAXPROCS(Workers() + 8))
	err := ForContext(t.Context(), 1000, func(worker, _ int) {
		perWorker[worker]++
		runtime.Gosched()
	})
	if err != nil || Workers() != len(perWorker) {
		t.Errorf("there are %d workers for %d elements: %v", Workers(), len(perWorker), err)
	}
}

func TestCancellingStopsTheWork(t *testing.T) {
	ctx, cancel := context.WithCancel(t.Context())
	var calls atomic.Int64
	err := ForContext(ctx, 1000, func(_, _ int) {
		calls.Add(1)
		cancel()
	})
	if !errors.Is(err, context.Canceled) || calls.Load() > int64(Workers()) {
		t.Errorf("%d calls were made, and the error is %v", calls.Load(), err)
	}
}

func TestGuardReturnsWhatAWorkerRaised(t *testing.T) {
	err := Guard(func() { For(3, func(_, _ int) { Raise(ErrFault) }) })
	if !errors.Is(err, ErrFault) {
		t.Errorf("the error is %v", err)
	}
}
