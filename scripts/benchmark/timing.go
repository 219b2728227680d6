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

// A timing is how long something took. cpu is the user and system time of the timed command, on all cores.
type timing struct{ wall, cpu time.Duration }

// A trial does something once, and says how long the part that counts took.
type trial func() (timing, error)

// timed runs a command with its output to /dev/null. Status 1 is no failure: it means findings, or no match.
func timed(command func() *exec.Cmd) trial {
	return func() (timing, error) {
		cmd := command()
		began := time.Now()
		if err := cmd.Run(); err != nil && cmd.ProcessState.ExitCode() != 1 {
			return timing{}, fmt.Errorf("%s: %w", cmd, err)
		}
		return timing{time.Since(began), cmd.ProcessState.UserTime() + cmd.ProcessState.SystemTime()}, nil
	}
}

func timedCommand(name string, args ...string) trial {
	return timed(func() *exec.Cmd { return exec.Command(name, args...) })
}

// medians runs the trials in turn, several times, and returns the median times of each. A first round only warms the
// page cache. Each round starts with the next trial, so that none always follows the same neighbour.
func medians(runs int, trials ...trial) ([]timing, error) {
	walls := make([][]time.Duration, len(trials))
	cpus := make([][]time.Duration, len(trials))
	for round := range runs + 1 {
		for turn := range trials {
			i := (round + turn) % len(trials)
			took, err := trials[i]()
			if err != nil {
				return nil, err
			}
			if round > 0 {
				walls[i] = append(walls[i], took.wall)
				cpus[i] = append(cpus[i], took.cpu)
			}
		}
	}
	result := make([]timing, len(trials))
	for i := range trials {
		slices.Sort(walls[i])
		slices.Sort(cpus[i])
		result[i] = timing{walls[i][runs/2], cpus[i][runs/2]}
	}
	return result, nil
}

type byteCount int64

func (n byteCount) megabytes() float64 { return float64(n) / 1e6 }

// anonymousMemory is a process's memory beyond its mapped files, or zero once it has ended.
func anonymousMemory(process *os.Process) (n byteCount) {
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
			peak = max(peak, anonymousMemory(cmd.Process))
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

func ratio(a, b time.Duration) float64 { return a.Seconds() / b.Seconds() }

func printTimes(measure string, ours, peer timing) {
	fmt.Printf("| %s | %.3f s | %.3f s | %.2f |\n",
		measure, ours.wall.Seconds(), peer.wall.Seconds(), ratio(ours.wall, peer.wall))
}
