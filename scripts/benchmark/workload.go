//go:build linux

package main

import (
	"bufio"
	"fmt"
	"iter"
	"math/rand/v2"
	"strconv"
	"time"
)

// A change puts a value, or deletes the key if the value is empty.
type change struct{ key, value string }

// A workload is Experiment 1: the records, and then thousands of changes, of which a third are not logged.
type workload struct {
	records   int
	documents bool
	log       *bufio.Writer
	want      []finding // filled as the commits are drawn
	entries   int
}

type finding struct {
	Kind string `json:"kind"`
	Key  string `json:"key"`
}

const (
	recordsPerCommit = 10_000
	mixedChanges     = 9_000
	changesPerCommit = 300
)

var nations = []string{
	"ALGERIA", "BRAZIL", "CANADA", "EGYPT", "FRANCE", "INDONESIA", "JAPAN", "KENYA", "PERU", "ROMANIA",
}

func keyOf(n int) string { return fmt.Sprintf("Customer#%09d", n) }

func (w *workload) value(n, version int) string {
	label := fmt.Sprintf("%s_%05d", nations[(n+version)%len(nations)], n)
	if !w.documents {
		return label
	}
	return fmt.Sprintf(`{"label":%q,"name":%q,"open":%t,"balance":%d.25,"segment":"FURNITURE","serial":%d}`,
		label, keyOf(n), n%3 > 0, n%9973, n)
}

func (w *workload) commits() iter.Seq[[]change] {
	return func(yield func([]change) bool) {
		var commit []change
		add := func(op string, n int, old, value string, logged bool, limit int) bool {
			commit = append(commit, change{keyOf(n), value})
			if logged {
				w.record(op, keyOf(n), old, value)
			} else {
				w.want = append(w.want, finding{op, keyOf(n)})
			}
			if len(commit) < limit {
				return true
			}
			full := commit
			commit = nil
			return yield(full)
		}
		for n := range w.records {
			if !add("insert", n, "", w.value(n, 0), true, recordsPerCommit) {
				return
			}
		}
		for i, n := range rand.New(rand.NewPCG(1, 1)).Perm(w.records)[:min(mixedChanges, w.records/2)] {
			op, old, value := "update", w.value(n, 0), w.value(n, 1)
			switch i % 3 {
			case 1:
				op, value = "delete", ""
			case 2:
				op, n, old, value = "insert", w.records+i, "", w.value(w.records+i, 0)
			}
			if !add(op, n, old, value, i/3%3 > 0, changesPerCommit) {
				return
			}
		}
		yield(commit)
	}
}

func (w *workload) record(op, key, old, value string) {
	spell := func(value string) string {
		switch {
		case value == "":
			return "null"
		case w.documents:
			return value
		}
		return strconv.Quote(value)
	}
	w.entries++
	at := time.Date(2026, 1, 1, 0, 0, w.entries/20, 0, time.UTC).Format(time.RFC3339)
	const line = `{"ts": %q, "op": %q, "key": %q, "user": "app", "old_value": %s, "new_value": %s}` + "\n"
	_, _ = fmt.Fprintf(w.log, line, at, op, key, spell(old), spell(value)) // Flush reports a failure
}
