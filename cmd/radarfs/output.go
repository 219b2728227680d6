package main

import (
	"bufio"
	"encoding/json"
	"fmt"
	"io"
	"os"
	"strings"

	"github.com/spf13/cobra"
	"golang.org/x/term"

	"radarfs/internal/export"
)

// complain prints a message, which may quote evidence, safely on a terminal.
func complain(w io.Writer, message string) {
	for line := range strings.SplitSeq(message, "\n") {
		_, _ = fmt.Fprintln(w, "radarfs:", export.Printable(line)) // there is nowhere else to say it
	}
}

func warn(cmd *cobra.Command, warnings ...string) {
	for _, warning := range warnings {
		complain(cmd.ErrOrStderr(), "warning: "+export.Printable(warning))
	}
}

// complainOfEach prints problems, until there are so many that no one would read them.
func complainOfEach[E error](cmd *cobra.Command, problems []E, listedIn string) {
	const most = 200
	for _, problem := range problems[:min(len(problems), most)] {
		complain(cmd.ErrOrStderr(), export.Printable(problem.Error()))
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
	lines := json.NewEncoder(out)
	lines.SetEscapeHTML(false)
	for _, item := range items {
		if err := lines.Encode(item); err != nil {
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
