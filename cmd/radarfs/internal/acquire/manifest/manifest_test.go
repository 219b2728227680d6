package manifest

import (
	"bytes"
	"encoding/json"
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// testdata/v1 is frozen: every release must open it.
func TestVersion1Opens(t *testing.T) {
	folder := filepath.Join("testdata", "v1")
	m, err := Verify(folder)
	if err != nil {
		t.Fatal(err)
	}
	if m.DataFile(folder) != filepath.Join(folder, "shop.db") ||
		m.AuditLog(folder) != filepath.Join(folder, "audit.jsonl") {
		t.Errorf("data file %q, audit log %q", m.DataFile(folder), m.AuditLog(folder))
	}
	want, _ := os.ReadFile(filepath.Join(folder, FileName))
	if got, err := m.Encode(); err != nil || !bytes.Equal(got, want) {
		t.Errorf("a field was lost in reading (%v):\n%s", err, got)
	}
}

func TestAManifestIsSpeltAsTheStandardLibrarySpellsIt(t *testing.T) {
	m, _, err := Read(filepath.Join("testdata", "v1"))
	if err != nil {
		t.Fatal(err)
	}
	m.Notes = []string{"<a&b> é \u2028 \x7f \xff \b"}
	m.Trigger.Reasons, m.Previous = []string{}, nil
	want, _ := json.MarshalIndent(m, "", "  ")
	if got, err := m.Encode(); err != nil || string(got) != string(want)+"\n" {
		t.Errorf("got %s (%v), want %s", got, err, want)
	}
}

func TestNoManifest(t *testing.T) {
	for _, path := range []string{t.TempDir(), "testdata/v1/shop.db", "testdata/absent"} {
		if _, err := Verify(path); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("%s: %v", path, err)
		}
	}
}

func TestChangesAreRefused(t *testing.T) {
	write := func(name, text string) func() error {
		return func() error { return os.WriteFile(name, []byte(text), 0o600) }
	}
	edit := func(from, to string) func() error {
		return func() error {
			text, _ := os.ReadFile(FileName)
			return write(FileName, strings.Replace(string(text), from, to, 1))()
		}
	}
	for want, change := range map[string]func() error{
		"shop.db has SHA-256":            write("shop.db", "DATA"),
		"audit.jsonl has 0 bytes":        write("audit.jsonl", ""),
		"planted is not listed":          write("planted", ""),
		"shop-log.db is missing":         func() error { return os.Remove("shop-log.db") },
		"manifest version 2 is later":    write(FileName, `{"version":2,"files":7}`),
		`no "version"`:                   write(FileName, `{"name":"an app"}`),
		"not a snapshot manifest":        write(FileName, `{`),
		"does not lie within the folder": edit(`"shop.db"`, `"../shop.db"`),
		"used twice":                     edit(`"shop-log.db"`, `"shop.db"`),
		"2 data files":                   edit(`"side"`, `"data"`),
		`role is "other"`:                edit(`"side"`, `"other"`),
	} {
		t.Run(want, func(t *testing.T) {
			folder := t.TempDir()
			if err := os.CopyFS(folder, os.DirFS("testdata/v1")); err != nil {
				t.Fatal(err)
			}
			t.Chdir(folder)
			if err := change(); err != nil {
				t.Fatal(err)
			}
			_, err := Verify(".")
			if err == nil || !strings.Contains(err.Error(), want) || errors.Is(err, fs.ErrNotExist) {
				t.Errorf("got %v", err)
			}
		})
	}
}

func FuzzDecode(f *testing.F) {
	seed, _ := os.ReadFile("testdata/v1/" + FileName)
	f.Add(seed)
	f.Fuzz(func(t *testing.T, text []byte) {
		if m, err := decode(text); err == nil && !filepath.IsLocal(m.DataFile(".")) {
			t.Errorf("data file %q escapes", m.DataFile("."))
		}
	})
}
