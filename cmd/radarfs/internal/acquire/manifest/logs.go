package manifest

import (
	"bufio"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"slices"
)

// LinesMayBeLost is the note of a snapshot that follows such a rotation.
const LinesMayBeLost = "the audit log was cut while the service was writing to it, so some of its lines may be lost"

// EarlierLogName returns the name within a snapshot of what the audit log was before a rotation.
// Age 0 is the latest such file.
func EarlierLogName(name string, age int) string {
	if age == 0 {
		return "replaced/" + name
	}
	return fmt.Sprintf("replaced/%s.%d", name, age)
}

// AuditLogs returns the paths of the audit log and of the earlier logs that it continues, oldest first.
// An earlier log that starts as a later one does was edited, not rotated.
// It is left out, or its lines would count twice.
func (m *Manifest) AuditLogs(folder string) (paths []string) {
	live := slices.IndexFunc(m.Files, func(f File) bool { return f.Role == AuditLog })
	if live < 0 {
		return nil
	}
	paths = []string{m.AuditLog(folder)}
	starts := []string{firstLine(paths[0])}
	for _, f := range slices.Backward(m.Files) {
		if f.Role != Other || f.Source != m.Files[live].Source {
			continue
		}
		path := filepath.Join(folder, filepath.FromSlash(f.Name))
		if start := firstLine(path); start == "" || !slices.Contains(starts, start) {
			paths = append(paths, path)
			starts = append(starts, start)
		}
	}
	slices.Reverse(paths)
	return paths
}

// firstLine returns "" if a file does not start with a whole line, as when it starts with the zeros of copytruncate.
func firstLine(path string) string {
	const longest = 1 << 20
	file, err := os.Open(path)
	if err != nil {
		return ""
	}
	defer file.Close()
	line, err := bufio.NewReader(io.LimitReader(file, longest)).ReadString('\n')
	if err != nil || len(line) <= len("[\r\n") {
		return ""
	}
	return line
}
