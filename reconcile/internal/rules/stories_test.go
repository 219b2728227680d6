package rules_test

import (
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

// TestStories runs the files in testdata, whose format testdata/README.md describes.
func TestStories(t *testing.T) {
	files, err := filepath.Glob("testdata/*.txt")
	if err != nil || len(files) == 0 {
		t.Fatalf("there are no stories: %v", err)
	}
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			t.Fatal(err)
		}
		for block := range strings.SplitSeq(strings.TrimSpace(string(text)), "\n\n") {
			input, want, isStory := strings.Cut(block, "\n----\n")
			title, _, _ := strings.Cut(strings.TrimPrefix(block, "# "), "\n")
			t.Run(fmt.Sprintf("%s/%s", filepath.Base(file), title), func(t *testing.T) {
				if !isStory {
					t.Fatal("the line of dashes is missing")
				}
				s, err := parseStory(input)
				if err != nil {
					t.Fatal(err)
				}
				if got := s.tell(s.check()); got != want {
					t.Errorf("%s\n---- got\n%s\n---- want\n%s", input, got, want)
				}
			})
		}
	}
}
