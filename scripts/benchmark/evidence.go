//go:build linux

package main

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"errors"
	"fmt"
	"log"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
)

// evidence is a folder that holds snapshot, audit.jsonl and expect.json.
type evidence struct {
	engine, folder string
	Findings       []finding `json:"findings"`
}

func (e *evidence) snapshot() string { return filepath.Join(e.folder, "snapshot") }
func (e *evidence) log() string      { return filepath.Join(e.folder, "audit.jsonl") }

func (e *evidence) flags() []string {
	if e.engine == "nitrite" {
		return []string{"--log", e.log(), "--key-field", "name"}
	}
	return []string{"--log", e.log()}
}

func (e *evidence) load(answers string) error {
	text, err := os.ReadFile(answers)
	if err != nil {
		return err
	}
	return json.Unmarshal(text, e)
}

// written has the real engine write the experiment, unless an earlier run did.
func (b *bench) written(engine string, records int) (*evidence, error) {
	e := &evidence{engine: engine, folder: filepath.Join(b.work, fmt.Sprint(engine, "-", records))}
	answers := filepath.Join(e.folder, "expect.json")
	if e.load(answers) == nil {
		return e, nil
	}
	write, ok := writers[engine]
	if !ok {
		return nil, errors.New("there is no writer for it")
	}
	log.Printf("%s is writing %d records", engine, records)
	if err := errors.Join(os.RemoveAll(e.folder), os.MkdirAll(e.folder, 0o755)); err != nil {
		return nil, err
	}
	file, err := os.Create(e.log())
	if err != nil {
		return nil, err
	}
	w := &workload{records: records, documents: engine == "nitrite", log: bufio.NewWriter(file)}
	if err := errors.Join(write(e, w.commits()), w.log.Flush(), file.Close()); err != nil {
		return nil, err
	}
	e.Findings = w.want
	text, err := json.Marshal(e)
	return e, errors.Join(err, os.WriteFile(answers, text, 0o644))
}

func (b *bench) fromCorpus(engine string) (*evidence, error) {
	e := &evidence{engine: engine, folder: filepath.Join(b.work, engine+"-exp1")}
	from := filepath.Join(b.corpus, "doc", "exp1")
	if err := errors.Join(e.load(filepath.Join(from, "expect.json")), os.MkdirAll(e.folder, 0o755)); err != nil {
		return nil, err
	}
	for packed, path := range map[string]string{engine + ".snapshot.xz": e.snapshot(), "audit.jsonl.xz": e.log()} {
		if _, err := os.Stat(path); err == nil {
			continue
		}
		data, err := exec.Command("xz", "-dc", filepath.Join(from, packed)).Output()
		if err != nil {
			return nil, fmt.Errorf("unpacking %s: %w", packed, err)
		}
		if err := os.WriteFile(path, data, 0o644); err != nil {
			return nil, err
		}
	}
	return e, nil
}

// check fails unless radarfs finds exactly the unlogged changes.
func (e *evidence) check(radarfs string) error {
	out, err := e.reconcile(radarfs).Output()
	if exit, ok := errors.AsType[*exec.ExitError](err); !ok || exit.ExitCode() != 1 {
		return fmt.Errorf("%s: reconcile should exit 1: %w", e.engine, err)
	}
	var got []finding
	for line := range bytes.Lines(out) {
		got = append(got, finding{})
		if err := json.Unmarshal(line, &got[len(got)-1]); err != nil {
			return err
		}
	}
	order := func(a, b finding) int { return cmp.Or(cmp.Compare(a.Key, b.Key), cmp.Compare(a.Kind, b.Kind)) }
	slices.SortFunc(got, order)
	slices.SortFunc(e.Findings, order)
	if !slices.Equal(got, e.Findings) {
		return fmt.Errorf("%s: the %d findings are not the %d unlogged changes", e.engine, len(got), len(e.Findings))
	}
	return nil
}

func (e *evidence) timedReconcile(radarfs string) trial {
	return timed(func() *exec.Cmd { return e.reconcile(radarfs) })
}

func (e *evidence) timedCarve(radarfs string) trial {
	return timedCommand(radarfs, "carve", e.snapshot(), "--status", "active")
}

func (e *evidence) reconcile(radarfs string) *exec.Cmd {
	return exec.Command(radarfs, append([]string{"reconcile", e.snapshot(), "--format", "jsonl"}, e.flags()...)...)
}
