package store

import (
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path"
	"path/filepath"
	"slices"
	"syscall"
	"unicode/utf8"

	"radarfs/cmd/radarfs/internal/acquire/manifest"
	"radarfs/cmd/radarfs/internal/acquire/policy"
)

// OtherFileNames lists the database's other files that exist now, relative to the data file's folder.
func OtherFileNames(p *policy.Policy, dataFile string) (names []string) {
	folder, data := filepath.Split(dataFile)
	for _, pattern := range p.OtherFilePatterns(data) {
		matches, _ := fs.Glob(os.DirFS(folder), pattern)
		for _, name := range matches {
			file := filepath.Join(folder, name)
			if info, err := os.Stat(file); err == nil && info.Mode().IsRegular() && utf8.ValidString(name) &&
				name != data && name != manifest.FileName && file != p.AuditLog && !slices.Contains(p.Config, file) {
				names = append(names, name)
			}
		}
	}
	slices.Sort(names)
	return slices.Compact(names)
}

// ConfigFiles lists the configuration files that the policy names, and those directly within the folders that it names.
func ConfigFiles(p *policy.Policy) (files []string) {
	for _, config := range p.Config {
		entries, err := os.ReadDir(config) // it opens with O_DIRECTORY, so a pipe cannot hold it up
		if err != nil {
			files = append(files, config)
		}
		for _, entry := range entries {
			if file := path.Join(config, entry.Name()); !entry.IsDir() && p.RoleOf(file) == policy.Config {
				files = append(files, file)
			}
		}
	}
	slices.Sort(files)
	return slices.Compact(files)
}

// Stamp is what the file system says of a file's identity and its last change. It is zero for no file.
type Stamp struct {
	Device, Inode uint64
	Size          int64
	Changed       syscall.Timespec // ctime, which no user can set
}

// StampOf takes the results of a stat.
func StampOf(info fs.FileInfo, err error) Stamp {
	if err != nil {
		return Stamp{}
	}
	s := info.Sys().(*syscall.Stat_t)
	return Stamp{s.Dev, s.Ino, s.Size, s.Ctim}
}

// SameFile reports whether both stamps are of one inode.
func (s Stamp) SameFile(other Stamp) bool { return s.Device == other.Device && s.Inode == other.Inode }

// A heldFile keeps a file readable after it has lost its name, so that removing evidence does not destroy it.
type heldFile struct{ file *os.File }

func (h *heldFile) replace(file *os.File) {
	if h.file != nil {
		h.file.Close()
	}
	h.file = file
}

// open opens path, or else the file that last had that name.
func (h *heldFile) open(path string) (file *os.File, note string, err error) {
	file, err = OpenPlain(path)
	if err == nil || h.file == nil {
		return file, "", err
	}
	note = fmt.Sprintf("%v; the snapshot holds the file that last had that name", err)
	if errors.Is(err, fs.ErrNotExist) {
		note = path + " is gone; the snapshot holds the file that last had that name"
	}
	if file, errHeld := OpenPlain(fmt.Sprintf("/proc/self/fd/%d", h.file.Fd())); errHeld == nil {
		return file, note, nil
	}
	return nil, "", err
}

// Hold takes hold of the data file that now has the name, and lets go of one that it replaced.
// It also follows the audit log. It must not be called between Capture and Publish.
func (s *Store) Hold() {
	if s.heldData.file == nil || !StampOf(s.heldData.file.Stat()).SameFile(StampOf(os.Stat(s.data))) {
		if file, err := OpenPlain(s.data); err == nil {
			s.heldData.replace(file)
		}
	}
	s.log.follow()
}
