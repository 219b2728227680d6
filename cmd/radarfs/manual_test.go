package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"radarfs/fusefs"
	"radarfs/internal/enginetest"
)

var consoleBlock = regexp.MustCompile("(?s)```console\n(.*?)```")

// TestManual runs each page's console transcripts in a new folder, and compares what they print.
// A line of three dots stands for any lines.
func TestManual(t *testing.T) {
	enginetest.NeedFUSE(t)
	pages := []string{"README.md", "docs/investigation.md", "docs/tree.md", "docs/audit-log.md", "docs/rules.md"}
	for _, page := range pages {
		t.Run(page, func(t *testing.T) {
			text, err := os.ReadFile(filepath.Join("../..", page))
			if err != nil {
				t.Fatal(err)
			}
			folder, steps := t.TempDir(), 0
			t.Cleanup(func() { _ = fusefs.Unmount(filepath.Join(folder, "case")) })
			for _, block := range consoleBlock.FindAllStringSubmatch(string(text), -1) {
				for _, step := range strings.Split("\n"+block[1], "\n$ ")[1:] {
					command, want, _ := strings.Cut(step, "\n")
					shell := exec.Command("sh", "-c", command)
					shell.Dir = folder
					shell.Env = append(os.Environ(), "LC_ALL=C")
					got, _ := shell.CombinedOutput() // the status is part of the transcript where it matters
					pattern := strings.ReplaceAll(regexp.QuoteMeta(strings.TrimSpace(want)+"\n"), `\.\.\.`+"\n", `(?s:.*)`)
					steps++
					if !regexp.MustCompile("^" + pattern + "$").MatchString(strings.TrimSpace(string(got)) + "\n") {
						t.Errorf("$ %s\nprints:\n%s\nbut the page has:\n%s", command, got, want)
					}
				}
			}
			if steps == 0 {
				t.Error("the page has no transcript")
			}
		})
	}
}

func TestEveryCommandHasAnExample(t *testing.T) {
	for _, cmd := range newRootCommand().Commands() {
		if !strings.Contains(cmd.Example, "radarfs "+cmd.Name()) {
			t.Errorf("the help of %s has no example", cmd.Name())
		}
	}
}
