// Package manifest describes a snapshot folder and proves that it is unchanged.
//
// A folder holds the database's files under their own names, the audit log as it stood, and
// manifest.json. Each manifest names the SHA-256 of the one before it, so that the snapshots
// of a store form a chain.
package manifest

import (
	"bytes"
	"crypto/sha256"
	"encoding/hex"
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"
	"time"

	"radarfs/internal/jsonout"
)

const (
	// FileName is the manifest's name within its folder.
	FileName = "manifest.json"
	// Version is the format that is written, and the latest that is read.
	Version = 1
)

// Role says what a file is to the snapshot.
type Role string

// The roles. A snapshot has one Data file and at most one AuditLog.
const (
	Data     Role = "data"
	Other    Role = "side" // another of the database's files, or an earlier audit log
	AuditLog Role = "audit_log"
	Config   Role = "config"
)

// Manifest is the content of manifest.json.
type Manifest struct {
	Version int       `json:"version"`
	Time    time.Time `json:"time"`
	Host    string    `json:"host"`
	Trigger Trigger   `json:"trigger"`
	Method  string    `json:"method"` // reflink, copy or command
	// Consistent is false if the database never held still for as long as it took to capture it.
	Consistent bool     `json:"consistent"`
	Files      []File   `json:"files"`
	Notes      []string `json:"notes,omitempty"` // what is missing, and why
	Previous   *Link    `json:"previous"`        // nil in a store's first snapshot
}

// Trigger is why a snapshot was taken. Of several decisions that share one snapshot, it has
// the gravest class, the first such writer and all the reasons.
type Trigger struct {
	Class     string   `json:"class"`
	Reasons   []string `json:"reasons"`
	PID       *int     `json:"pid,omitempty"`
	UID       *uint32  `json:"uid,omitempty"`
	Exe       string   `json:"exe,omitempty"`
	Ticket    string   `json:"ticket,omitempty"`
	Migration string   `json:"migration,omitempty"`
}

// File is one file of a snapshot.
type File struct {
	Name   string `json:"name"` // slash-separated, within the folder
	Role   Role   `json:"role"`
	Source string `json:"source"` // where it lay on the host
	Size   int64  `json:"size"`
	SHA256 string `json:"sha256"`
}

// Link names an earlier snapshot's folder and the hash of its manifest.json.
type Link struct {
	Snapshot string `json:"snapshot"`
	SHA256   string `json:"sha256"`
}

// DataFile is the path of the database's data file, for a snapshot that lies in folder.
func (m *Manifest) DataFile(folder string) string { return m.path(folder, Data) }

// AuditLog is the path of the audit log, or "" if the snapshot has none.
func (m *Manifest) AuditLog(folder string) string { return m.path(folder, AuditLog) }

func (m *Manifest) path(folder string, role Role) string {
	for _, f := range m.Files {
		if f.Role == role {
			return filepath.Join(folder, filepath.FromSlash(f.Name))
		}
	}
	return ""
}

// Encode returns the bytes of manifest.json. It refuses a manifest that could not be read back.
func (m *Manifest) Encode() ([]byte, error) {
	if err := m.check(); err != nil {
		return nil, err
	}
	text, err := Marshal(m)
	if err != nil {
		return nil, err
	}
	var indented bytes.Buffer
	err = json.Indent(&indented, append(text, '\n'), "", "  ")
	return indented.Bytes(), err
}

// Marshal writes a manifest, or a value that holds one, on one line. Manifests spell <, > and & as escapes.
func Marshal[T any](value T) ([]byte, error) {
	text, err := jsonout.AppendStandard(nil, value)
	var escaped bytes.Buffer
	json.HTMLEscape(&escaped, text)
	return escaped.Bytes(), err
}

func decode(text []byte) (*Manifest, error) {
	// The version is read alone, since a later format may give the other fields other types.
	var head struct {
		Version int `json:"version"`
	}
	if err := json.Unmarshal(text, &head); err != nil {
		return nil, fmt.Errorf("not a snapshot manifest: %w", err)
	}
	if head.Version > Version {
		return nil, fmt.Errorf("manifest version %d is later than this radarfs reads (version %d); use a newer radarfs",
			head.Version, Version)
	}
	if head.Version < 1 {
		return nil, errors.New(`not a snapshot manifest: it has no "version" of 1 or more`)
	}
	m := new(Manifest)
	if err := json.Unmarshal(text, m); err != nil {
		return nil, fmt.Errorf("not a snapshot manifest: %w", err)
	}
	if err := m.check(); err != nil {
		return nil, err
	}
	return m, nil
}

func (m *Manifest) check() error {
	roles := map[Role]int{}
	names := map[string]bool{FileName: true}
	for _, f := range m.Files {
		sum, err := hex.DecodeString(f.SHA256)
		switch {
		case f.Name == "." || !fs.ValidPath(f.Name) || !filepath.IsLocal(filepath.FromSlash(f.Name)):
			return fmt.Errorf("file %q does not lie within the folder", f.Name)
		case names[f.Name]:
			return fmt.Errorf("the name %q is used twice", f.Name)
		case err != nil || len(sum) != sha256.Size || f.SHA256 != strings.ToLower(f.SHA256):
			return fmt.Errorf("file %q: sha256 is not 64 lower-case hexadecimal digits", f.Name)
		case f.Role != Data && f.Role != Other && f.Role != AuditLog && f.Role != Config:
			return fmt.Errorf("file %q: role is %q; expected data, side, audit_log or config", f.Name, f.Role)
		}
		names[f.Name] = true
		roles[f.Role]++
	}
	if roles[Data] != 1 || roles[AuditLog] > 1 {
		return fmt.Errorf("it lists %d data files and %d audit logs; expected one, and at most one",
			roles[Data], roles[AuditLog])
	}
	return nil
}
