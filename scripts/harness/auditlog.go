//go:build linux

package main

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"strconv"
	"time"
)

type timeFormat string

const (
	epochSeconds timeFormat = "epoch seconds"
	milliseconds timeFormat = "2006-01-02T15:04:05.000Z07:00"
	wholeSeconds timeFormat = time.RFC3339
)

func (f timeFormat) json(t time.Time) json.RawMessage {
	if f == epochSeconds {
		return fmt.Appendf(nil, "%d.%06d", t.Unix(), t.Nanosecond()/1000)
	}
	return strconv.AppendQuote(nil, t.UTC().Format(string(f)))
}

// A logStyle is how an application writes its log.
type logStyle struct {
	Time        timeFormat
	OldValues   bool
	Collections bool
	Gzip        bool // the rotated files, but for the newest, as logrotate's delaycompress has it
}

// An auditLog is the application's log, in its rotated files from the oldest on.
type auditLog struct {
	style logStyle
	files [][]logLine
}

type logLine struct {
	text    []byte
	planted bool
}

type logEntry struct {
	Time       json.RawMessage `json:"ts"`
	Op         string          `json:"op"`
	Collection string          `json:"collection,omitempty"`
	Key        string          `json:"key"`
	User       string          `json:"user"`
	Old        value           `json:"old_value,omitzero"`
	New        value           `json:"new_value,omitzero"`
}

func (l *auditLog) rotate() { l.files = append(l.files, nil) }

// add writes a commit's entries. With retry, the logger writes the last line twice.
func (l *auditLog) add(c *commit, user string, now time.Time, retry bool) {
	file := &l.files[len(l.files)-1]
	for _, change := range c.Changes {
		entry := logEntry{Time: l.style.Time.json(now), Op: "update", Key: change.Key, User: user, New: change.to}
		if change.Old == "" {
			entry.Op = "insert"
		} else if change.New == "" {
			entry.Op = "delete"
		}
		if l.style.OldValues {
			entry.Old = change.from
		}
		if l.style.Collections {
			entry.Collection = change.collection
		}
		text, _ := json.Marshal(entry) // it has nothing that can fail
		*file = append(*file, logLine{append(text, '\n'), c.Planted})
	}
	if retry {
		*file = append(*file, (*file)[len(*file)-1])
	}
}

// save writes the files into a new folder as audit.jsonl, audit.jsonl.1, audit.jsonl.2.gz and so on.
func (l *auditLog) save(folder string, withPlanted bool) error {
	err := os.Mkdir(folder, 0o755)
	for i, lines := range l.files {
		var text []byte
		for _, line := range lines {
			if withPlanted || !line.planted {
				text = append(text, line.text...)
			}
		}
		name := "audit.jsonl"
		age := len(l.files) - 1 - i
		if age > 0 {
			name += "." + strconv.Itoa(age)
		}
		if age > 1 && l.style.Gzip {
			name += ".gz"
			text = gzipped(text)
		}
		err = errors.Join(err, os.WriteFile(filepath.Join(folder, name), text, 0o644))
	}
	return err
}

func gzipped(text []byte) []byte {
	var packed bytes.Buffer
	writer := gzip.NewWriter(&packed)
	_, _ = writer.Write(text) // a buffer takes all
	_ = writer.Close()
	return packed.Bytes()
}
