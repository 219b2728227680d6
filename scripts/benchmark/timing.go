//go:build linux

package main

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"slices"
	"strings"
	"time"
)

// A trial does something once, and says how long the part that counts took.
type trial func() (time.Duration, error)

// timed runs a command with its output to /dev/null. Status 1 is no failure: it means findings, or no match.
func timed(command func() *exec.Cmd) trial {
	return func() (time.Duration, error) {
		cmd, began := command(), time.Now()
		if err := cmd.Run(); err != nil && cmd.ProcessState.ExitCode() != 1 {
			return 0, fmt.Errorf("%s: %w", cmd, err)
		}
		return time.Since(began), nil
	}
}

func timedCommand(name string, args ...string) trial {
	return timed(func() *exec.Cmd { return exec.Command(name, args...) })
}

// race runs the trials in turn, after one round that warms the page cache, and returns the median seconds of each.
func (b *bench) race(trials ...trial) ([]float64, error) {
	times := make([][]time.Duration, len(trials))
	for range b.runs + 1 {
		for i, try := range trials {
			took, err := try()
			if err != nil {
				return nil, err
			}
			times[i] = append(times[i], took)
		}
	}
	medians := make([]float64, len(trials))
	for i := range times {
		medians[i] = slices.Sorted(slices.Values(times[i][1:]))[b.runs/2].Seconds()
	}
	return medians, nil
}

type byteCount int64

func (n byteCount) megabytes() float64 { return float64(n) / 1e6 }

// anonymous is a process's memory beyond its mapped files, or zero once it has ended.
func anonymous(process *os.Process) (n byteCount) {
	status, _ := os.ReadFile(fmt.Sprintf("/proc/%d/status", process.Pid))
	if _, rest, ok := strings.Cut(string(status), "RssAnon:"); ok {
		_, _ = fmt.Sscan(rest, &n)
	}
	return n << 10
}

// peakMemory runs a command, and looks at its memory every millisecond.
func peakMemory(cmd *exec.Cmd) (peak byteCount, err error) {
	if err := cmd.Start(); err != nil {
		return 0, err
	}
	ended := make(chan error)
	go func() { ended <- cmd.Wait() }()
	for {
		select {
		case err := <-ended:
			if cmd.ProcessState.ExitCode() > 1 {
				return 0, errors.Join(errors.New(cmd.String()), err)
			}
			return peak, nil
		case <-time.After(time.Millisecond):
			peak = max(peak, anonymous(cmd.Process))
		}
	}
}

func sizeOf(path string) byteCount {
	info, err := os.Stat(path)
	if err != nil {
		return 0
	}
	return byteCount(info.Size())
}

func printTimes(measure string, ours, peer float64) {
	fmt.Printf("| %s | %.3f s | %.3f s | %.2f |\n", measure, ours, peer, ours/peer)
}
