package main

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"strings"

	"radarfs/internal/jsonout"
	"radarfs/internal/printable"

	"github.com/spf13/cobra"
	"golang.org/x/term"
)

// complain prints a message, which may quote evidence, safely on a terminal.
func complain(w io.Writer, message string) {
	for line := range strings.SplitSeq(message, "\n") {
		_, _ = fmt.Fprintln(w, "radarfs:", printable.Text(line)) // there is nowhere else to say it
	}
}

func warn(cmd *cobra.Command, warnings ...string) {
	for _, warning := range warnings {
		complain(cmd.ErrOrStderr(), "warning: "+printable.Text(warning))
	}
}

// complainOfEach prints problems, until there are so many that no one would read them.
func complainOfEach[E error](cmd *cobra.Command, problems []E, listedIn string) {
	const most = 200
	for _, problem := range problems[:min(len(problems), most)] {
		complain(cmd.ErrOrStderr(), printable.Text(problem.Error()))
	}
	if len(problems) > most {
		complain(cmd.ErrOrStderr(), fmt.Sprintf("and %d more, which a mount lists in %s", len(problems)-most, listedIn))
	}
}

func isTerminal(w io.Writer) bool {
	file, ok := w.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}

func wantsColor(w io.Writer) bool {
	return isTerminal(w) && os.Getenv("NO_COLOR") == "" && os.Getenv("TERM") != "dumb"
}

// writeLines prints each item as a line of JSON.
func writeLines[T any](w io.Writer, items []T) error {
	out := bufio.NewWriter(w)
	for _, item := range items {
		line, err := jsonout.AppendStandard(out.AvailableBuffer(), item)
		if err == nil {
			_, err = out.Write(append(line, '\n'))
		}
		if err != nil {
			return writeError(err)
		}
	}
	return writeError(out.Flush())
}

func writeError(err error) error {
	if err != nil {
		return fmt.Errorf("cannot write the result: %w", err)
	}
	return nil
}
