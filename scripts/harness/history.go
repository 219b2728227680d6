//go:build linux

package main

import (
	"encoding/json"
	"errors"
	"os"
	"path/filepath"
	"time"
)

// A ref tells one value of a record from its other values. The empty ref stands for an absent record.
type ref string

// A value is what the application stores under a key. The zero value stands for an absent record.
type value struct {
	Name   string `json:"name"` // the key
	Ref    ref    `json:"ref"`
	Amount int    `json:"amount"`
	Note   string `json:"note"` // filler, which gives values their different sizes
}

func (v value) json() string {
	text, _ := json.Marshal(v) // strings and an integer cannot fail
	return string(text)
}

// A change is one write to one record.
type change struct {
	Key      string
	Old, New ref

	collection string
	from, to   value
}

// A commit is a transaction that the engine made durable, and what became of its log entries.
type commit struct {
	Time    time.Time
	Changes []change
	// Planted says that the tampered copy of the log lacks its entries.
	Planted bool `json:",omitempty"`
	// Unlogged says that a kill came before its entries were written, so that both copies of the log lack them.
	Unlogged bool `json:",omitempty"`
}

// A history is the truth about a run, which radarfs's findings are held against.
type history struct {
	Plan    plan
	Events  []string
	Commits []*commit
	Kills   int
	// Compacted is how many commits there were when the database was last compacted.
	Compacted int
	// Copied is how many commits there were when the copying began. Later ones may be in the evidence, or not.
	Copied int
}

const historyFile = "truth.json"

func (h *history) save(folder string) error {
	text, err := json.MarshalIndent(h, "", " ")
	return errors.Join(err, os.WriteFile(filepath.Join(folder, historyFile), text, 0o644))
}

func loadHistory(folder string) (*history, error) {
	text, err := os.ReadFile(filepath.Join(folder, historyFile))
	if err != nil {
		return nil, err
	}
	h := new(history)
	return h, json.Unmarshal(text, h)
}
