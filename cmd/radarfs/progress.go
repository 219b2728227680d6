package main

import (
	"fmt"
	"os"
	"sync"
	"sync/atomic"
	"time"

	"github.com/spf13/cobra"

	"radarfs/internal/parallel"
	"radarfs/report"
)

// progress is a line on standard error that says how far long work is. It shows only on a terminal.
type progress struct {
	doing atomic.Pointer[string]
	stop  func() // erases the line; it may be called again
}

func startProgress(cmd *cobra.Command, doing string) *progress {
	p := &progress{stop: func() {}}
	p.stage(doing)
	out := cmd.ErrOrStderr()
	if !isTerminal(out) {
		return p
	}
	done, erased := make(chan struct{}), make(chan struct{})
	p.stop = sync.OnceFunc(func() {
		close(done)
		<-erased
	})
	go func() {
		defer close(erased)
		shown := ""
		ticks := time.NewTicker(250 * time.Millisecond)
		defer ticks.Stop()
		for {
			select {
			case <-done:
				if shown != "" {
					_, _ = fmt.Fprintf(out, "\r%*s\r", len(shown), "")
				}
				return
			case <-ticks.C:
				line := "radarfs: " + *p.doing.Load()
				if fraction, ok := parallel.Progress(); ok {
					line += fmt.Sprintf(" %.0f%%", 100*fraction)
				}
				shown = fmt.Sprintf("%-*s", len(shown), line)
				_, _ = fmt.Fprint(out, "\r", shown)
			}
		}
	}()
	return p
}

func (p *progress) stage(doing string) { p.doing.Store(&doing) }

// write prints a result, and takes the line away before it could mix with that.
func (p *progress) write(cmd *cobra.Command, result report.Stream) (written int64, err error) {
	defer p.stop()
	if file, ok := cmd.OutOrStdout().(*os.File); ok {
		if info, err := file.Stat(); err != nil || !info.Mode().IsRegular() { // a terminal, or a pipe that may end at one
			p.stop()
		}
	}
	p.stage("writing")
	written, err = result.WriteTo(cmd.OutOrStdout())
	return written, writeError(err)
}
