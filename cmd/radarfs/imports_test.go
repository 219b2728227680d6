package main

import (
	"os/exec"
	"slices"
	"strings"
	"testing"
)

// mayImport gives, for each part of the project, the others that it may import.
// The first prefix that fits a package is its part.
var mayImport = []struct {
	part   string
	others []string
}{
	{"cmd/radarfs/internal/acquire", []string{
		"cmd/radarfs/internal/bytesize", "reconcile/auditlog", "carver", "internal",
	}},
	{"cmd", []string{""}},
	{"scripts", []string{""}},
	{"fusefs", []string{"report", "reconcile", "carver", "cache", "internal"}},
	{"report", []string{"reconcile", "carver", "internal"}},
	{"reconcile", []string{"carver", "internal"}},
	{"engines", []string{"carver", "internal"}},
	{"carver", []string{"internal"}},
	{"internal/enginetest", []string{"carver", "internal"}},
	{"internal", nil},
	{"cache", nil},
}

func TestImportsRunOneWay(t *testing.T) {
	const format = `{{.ImportPath}}|{{.Doc}}|{{join .Imports " "}}`
	out, err := exec.Command("go", "list", "-f", format, "radarfs/...").Output()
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
			isForTests := strings.HasPrefix(name, "scripts") || strings.HasSuffix(name, "test")
			if other == "internal/enginetest" && !isForTests {
				t.Errorf("%s imports %s, which is for tests", name, other)
			}
			if imported == "go.etcd.io/bbolt" && !strings.HasPrefix(name, "scripts") {
				t.Errorf("%s imports an engine's own library, which must never open evidence", name)
			}
		}
	}
}
