package report

import (
	"crypto/sha256"
	"encoding/hex"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"sync"

	"radarfs/internal/parallel"
	"radarfs/reconcile"
)

// SettingsFile is an input that is no evidence, but says how the evidence is read, as a profile does.
type SettingsFile struct {
	Role    reconcile.Role
	Path    string
	Content []byte // as it was when it was used
	Piped   bool   // it came from a pipe, so no one can read it again
}

// An input is a file of evidence or of settings.
type input struct {
	role    reconcile.Role
	path    string
	content []byte
	piped   bool
}

// An inputList is every file on which a report depends.
type inputList struct {
	files  []input
	hashes func() []string // the SHA-256 of each file in hex, worked out on first need
	folder string          // the working folder from which the files were named
}

func newInputList(c *reconcile.Case, settings []SettingsFile) *inputList {
	list := &inputList{folder: "."}
	if folder, err := os.Getwd(); err == nil {
		list.folder = folder
	}
	for _, file := range c.Inputs() {
		list.files = append(list.files, input{file.Role, file.Image.Path, file.Image.Whole(), !file.Image.Mapped()})
	}
	for _, file := range settings {
		list.files = append(list.files, input{file.Role, file.Path, file.Content, file.Piped})
	}
	list.hashes = sync.OnceValue(func() []string {
		hashes := make([]string, len(list.files))
		parallel.For(len(hashes), func(_, i int) {
			sum := sha256.Sum256(list.files[i].content)
			hashes[i] = hex.EncodeToString(sum[:])
		})
		return hashes
	})
	return list
}

// Hashes lists the SHA-256 of each input, as sha256sum -c reads it from any folder.
func (r *Report) Hashes() []byte {
	escaper := strings.NewReplacer(`\`, `\\`, "\n", `\n`, "\r", `\r`)
	var text []byte
	for i, file := range r.inputs.files {
		path, prefix := file.path, ""
		if file.piped {
			prefix = "# " // a comment, since sha256sum could not check it
		} else if !filepath.IsAbs(path) {
			path = r.inputs.folder + string(filepath.Separator) + path // not cleaned: a .. may follow a symbolic link
		}
		escaped := escaper.Replace(path)
		if escaped != path {
			prefix += `\` // tells sha256sum that the path is escaped
		}
		text = fmt.Appendf(text, "%s%s  %s\n", prefix, r.inputs.hashes()[i], escaped)
	}
	return text
}
