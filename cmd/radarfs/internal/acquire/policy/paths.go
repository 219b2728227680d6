package policy

import (
	"path"
	"slices"
	"strings"
)

// Role is what a file is to a policy.
type Role uint8

// The roles.
const (
	Unrelated Role = iota
	Database       // the data file, or one of the database's other files
	AuditLog
	Config
	Binary
)

// OtherFilePatterns lists where the database's other files may lie, relative to the data file's folder,
// in the syntax of [path.Match].
func (p *Policy) OtherFilePatterns(dataName string) []string {
	name := strings.NewReplacer(`\`, `\\`, `*`, `\*`, `?`, `\?`, `[`, `\[`).Replace(dataName)
	ext := path.Ext(name)
	stem := strings.TrimSuffix(name, ext)
	return append([]string{
		stem + "-log" + ext, name + "-log", stem + "-journal" + ext, // LiteDB 5 and 4
		"headers.one", "headers.two", "database.metadata", "Journals/*", // Voron
	}, p.OtherFiles...)
}

// RoleOf judges a path by its spelling alone, since a log may come from another machine.
func (p *Policy) RoleOf(file string) Role {
	switch {
	case file == "":
		return Unrelated
	case SamePath(file, p.AuditLog):
		return AuditLog
	case SamePath(file, p.Service.Exe):
		return Binary
	}
	role, longest := Unrelated, 0
	for _, config := range p.Config {
		if _, ok := within(file, config); ok {
			role, longest = Config, max(longest, len(config))
		}
	}
	// Of a configuration folder and a database inside it, or the reverse, the closer one decides.
	if p.holds(file) && len(p.Database) >= longest {
		return Database
	}
	return role
}

func (p *Policy) holds(file string) bool {
	if rest, ok := within(file, p.Database); ok {
		return rest == "" || !isLockFile(path.Base(rest))
	}
	_, database := split(p.Database)
	rest, ok := within(file, p.Database[:max(1, strings.LastIndexAny(p.Database, `/\`))])
	return ok && slices.ContainsFunc(p.OtherFilePatterns(path.Base(database)), func(pattern string) bool {
		if isWindows(p.Database) {
			pattern = strings.ToLower(pattern)
		}
		matched, _ := path.Match(pattern, rest)
		return matched
	})
}

// isLockFile knows the files that even a reader opens for writing.
func isLockFile(name string) bool {
	endsIn := func(suffix string) bool { return strings.HasSuffix(name, suffix) }
	return name == "lock.mdb" || strings.HasPrefix(name, "__db.") ||
		slices.ContainsFunc([]string{".lock", "-lock", ".lck", "-lck"}, endsIn)
}

// SamePath compares two paths of either system by their spelling.
func SamePath(a, b string) bool {
	rest, ok := within(a, b)
	return ok && rest == ""
}

// within returns the rest of file below folder, which is "" for the folder itself.
func within(file, folder string) (rest string, ok bool) {
	if file == "" || folder == "" || isWindows(file) != isWindows(folder) {
		return "", false
	}
	fileDrive, file := split(file)
	folderDrive, folder := split(folder)
	if fileDrive != folderDrive && fileDrive != "" && folderDrive != "" {
		return "", false
	}
	if file == folder {
		return "", true
	}
	return strings.CutPrefix(file, strings.TrimSuffix(folder, "/")+"/")
}

// split cleans a path, and folds one of Windows to lower case and slashes. A log may name a volume
// by its device, whose letter cannot be known; the drive is then "".
func split(file string) (drive, rest string) {
	if !isWindows(file) {
		return "", path.Clean(file)
	}
	rest = strings.ToLower(strings.ReplaceAll(file, `\`, "/"))
	rest = strings.TrimPrefix(strings.TrimPrefix(rest, "//?/"), "/??/")
	if device, ok := strings.CutPrefix(rest, "/device/harddiskvolume"); ok {
		rest = strings.TrimLeft(device, "0123456789")
	} else if hasDrive(rest) {
		drive, rest = rest[:2], rest[2:]
	}
	return drive, path.Clean(rest)
}

func hasDrive(file string) bool {
	return len(file) >= 2 && file[1] == ':' && 'a' <= file[0]|0x20 && file[0]|0x20 <= 'z'
}

func isWindows(file string) bool { return hasDrive(file) || strings.HasPrefix(file, `\`) }

func isAbsolute(file string) bool {
	return strings.HasPrefix(file, "/") || strings.HasPrefix(file, `\\`) ||
		hasDrive(file) && len(file) > 2 && (file[2] == '\\' || file[2] == '/')
}
