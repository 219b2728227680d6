package main

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

// mayImport gives, for each part of the project, the others that it may import. The first prefix that fits a package is its part.
var mayImport = []struct {
	part   string
	others []string
}{
	{"cmd/radarfs/internal/acquire", []string{"reconcile/auditlog", "carver", "internal/jsontext"}},
	{"cmd", []string{""}},
	{"scripts", []string{""}},
	{"fusefs", []string{"reconcile", "carver", "cache", "internal/export", "internal/parallel"}},
	{"internal/export", []string{"reconcile", "carver", "internal/canonical", "internal/jsontext", "internal/parallel"}},
	{"internal/enginetest", []string{"carver"}},
	{"reconcile", []string{"carver", "internal/canonical", "internal/census", "internal/jsontext", "internal/keytable", "internal/parallel"}},
	{"engines", []string{"carver", "internal/jsontext", "internal/parallel"}},
	{"carver", []string{"internal/canonical", "internal/census", "internal/jsontext", "internal/keytable", "internal/parallel"}},
	{"internal", nil},
	{"cache", nil},
}

func TestImportsRunOneWay(t *testing.T) {
	out, err := exec.Command("go", "list", "-f", `{{.ImportPath}}|{{.Doc}}|{{join .Imports " "}}`, "radarfs/...").Output()
	if err != nil {
		t.Fatal(err)
	}
	for line := range strings.Lines(strings.ReplaceAll(string(out), "radarfs/", "./")) {
		fields := strings.Split(line, "|")
		name, imports := strings.TrimPrefix(fields[0], "./"), strings.Fields(fields[len(fields)-1])
		if fields[1] == "" {
			t.Errorf("%s does not say what it is for", name)
		}
		var allowed []string
		for _, rule := range slices.Backward(mayImport) {
			if strings.HasPrefix(name, rule.part) {
				allowed = append([]string{rule.part}, rule.others...)
			}
		}
		for _, imported := range imports {
			other, isOurs := strings.CutPrefix(imported, "./")
			if isOurs && !slices.ContainsFunc(allowed, func(prefix string) bool { return strings.HasPrefix(other, prefix) }) {
				t.Errorf("%s imports %s", name, other)
			}
			if imported == "go.etcd.io/bbolt" && !strings.HasPrefix(name, "scripts") {
				t.Errorf("%s imports an engine's own library, which must never open evidence", name)
			}
		}
	}
}
