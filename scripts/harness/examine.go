//go:build linux

package main

import (
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
)

// The folders of the two copies of the log. They differ only in the entries of the planted change.
const (
	honestLog   = "honest-log"
	tamperedLog = "tampered-log"
)

// A finding is the part of radarfs's finding that is judged.
type finding struct {
	Kind       string    `json:"kind"`
	Key        string    `json:"key"`
	Old        storedRef `json:"old_value"`
	New        storedRef `json:"new_value"`
	Uncertain  bool      `json:"uncertain"`
	LastCommit bool      `json:"last_commit"`
}

func (f finding) String() string { return fmt.Sprintf("%s %s %q -> %q", f.Kind, f.Key, f.Old, f.New) }

// A storedRef is the ref within a value, which radarfs shows as an object or as a string that holds one.
type storedRef ref

var refField = regexp.MustCompile(`"ref\\?": ?\\?"(\w+)`)

func (s *storedRef) UnmarshalJSON(text []byte) error {
	if match := refField.FindSubmatch(text); match != nil {
		*s = storedRef(match[1])
	} else if string(text) != "null" {
		*s = "garbled"
	}
	return nil
}

// A report is what radarfs said of the evidence and one copy of the log.
type report struct {
	findings []finding
	status   int
	messages string
}

// An examiner runs radarfs on the evidence that a run has left.
type examiner struct {
	radarfs, folder string
	engine          *engine
	ending          ending
}

func (x examiner) snapshot() string {
	if x.ending.isBackup() {
		return filepath.Join("db", x.engine.backup)
	}
	return filepath.Join("db", x.engine.snapshot)
}

func (x examiner) arguments(command string, more ...string) []string {
	return slices.Concat([]string{command, x.snapshot()}, x.engine.flags, more)
}

func (x examiner) run(arguments []string) (output []byte, r report, err error) {
	ctx, cancel := context.WithTimeout(context.Background(), stepTimeout)
	defer cancel()
	var messages bytes.Buffer
	cmd := exec.CommandContext(ctx, x.radarfs, arguments...)
	cmd.Dir = x.folder
	cmd.Stderr = &messages
	output, err = cmd.Output()
	if _, exited := errors.AsType[*exec.ExitError](err); exited {
		err = nil
	}
	return output, report{status: cmd.ProcessState.ExitCode(), messages: strings.TrimSpace(messages.String())}, err
}

// reconcile also leaves the command and its output beside the evidence.
func (x examiner) reconcile(log string) (report, error) {
	arguments := x.arguments("reconcile", "--log", log, "--format", "jsonl")
	output, r, err := x.run(arguments)
	for line := range bytes.Lines(output) {
		var f finding
		err = errors.Join(err, json.Unmarshal(line, &f))
		r.findings = append(r.findings, f)
	}
	transcript := fmt.Appendf(nil, "$ radarfs %s\n%s%s\nexit status %d\n",
		strings.Join(arguments, " "), output, r.messages, r.status)
	return r, errors.Join(err, os.WriteFile(filepath.Join(x.folder, log+".txt"), transcript, 0o644))
}

// isInDataFile searches the data file's bytes for a ref, without radarfs.
func (x examiner) isInDataFile(wanted ref) bool {
	path := filepath.Join(x.folder, x.snapshot())
	if filepath.Base(path) == "member" {
		path = filepath.Join(path, "snap", "db")
	}
	data, _ := os.ReadFile(path) // radarfs has reported a file that is missing
	return bytes.Contains(data, []byte(wanted))
}

// isLead reports whether radarfs recovers a value, and tells the reader of its report that there are leads.
func (x examiner) isLead(wanted ref) bool {
	records, _, _ := x.run([]string{"carve", x.snapshot()})
	summary, _, _ := x.run(x.arguments("reconcile", "--log", tamperedLog))
	return bytes.Contains(records, []byte(wanted)) && regexp.MustCompile(`\bleads?\b`).Match(summary)
}
