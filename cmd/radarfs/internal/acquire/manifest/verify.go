package manifest

import (
	"crypto/sha256"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"syscall"
)

// maxSize is far above a manifest of ten thousand journal files.
const maxSize = 16 << 20

// Read returns a folder's manifest and the SHA-256 of manifest.json, and checks no other file.
// The error wraps fs.ErrNotExist if, and only if, there is no manifest.json.
func Read(folder string) (m *Manifest, sum string, err error) {
	path := filepath.Join(folder, FileName)
	info, err := os.Lstat(path)
	switch {
	case errors.Is(err, syscall.ENOTDIR):
		return nil, "", fmt.Errorf("%s: %w", path, fs.ErrNotExist)
	case err != nil:
		return nil, "", err
	case !info.Mode().IsRegular() || info.Size() > maxSize:
		return nil, "", fmt.Errorf("%s: not a snapshot manifest: expected a plain file of at most %d MiB", path, maxSize>>20)
	}
	text, err := os.ReadFile(path)
	if err != nil {
		return nil, "", err
	}
	m, err = decode(text)
	if err != nil {
		return nil, "", fmt.Errorf("%s: %w", path, err)
	}
	digest := sha256.Sum256(text)
	return m, hex.EncodeToString(digest[:]), nil
}

// Verify reads a folder's manifest and checks that the folder holds exactly the files that it
// lists, each with its SHA-256. A file that is not listed is refused too, since an engine might take it
// for one of the database's files. The error wraps fs.ErrNotExist if, and only if, there is no manifest.json.
func Verify(folder string) (*Manifest, error) {
	m, _, err := Read(folder)
	if err != nil {
		return nil, err
	}
	// The cause is given as text, so that a lost file is never taken for a folder without a manifest.
	if err := m.verify(os.DirFS(folder)); err != nil {
		return nil, fmt.Errorf("%s: the snapshot does not match its manifest: %s; to read it anyway, name its data file",
			folder, err.Error())
	}
	return m, nil
}

func (m *Manifest) verify(folder fs.FS) error {
	unseen := make(map[string]File, len(m.Files))
	for _, f := range m.Files {
		unseen[f.Name] = f
	}
	err := fs.WalkDir(folder, ".", func(name string, entry fs.DirEntry, err error) error {
		if err != nil || entry.IsDir() || name == FileName {
			return err
		}
		f, listed := unseen[name]
		if !listed {
			return fmt.Errorf("%s is not listed", name)
		}
		if !entry.Type().IsRegular() {
			return fmt.Errorf("%s is not a plain file", name)
		}
		delete(unseen, name)
		return f.verify(folder)
	})
	if err != nil {
		return err
	}
	for _, f := range m.Files {
		if _, missing := unseen[f.Name]; missing {
			return fmt.Errorf("%s is missing", f.Name)
		}
	}
	return nil
}

func (f File) verify(folder fs.FS) error {
	file, err := folder.Open(f.Name)
	if err != nil {
		return err
	}
	defer file.Close()
	sum, size, err := Sum(file)
	switch {
	case err != nil:
		return err
	case size != f.Size:
		return fmt.Errorf("%s has %d bytes, not %d", f.Name, size, f.Size)
	case sum != f.SHA256:
		return fmt.Errorf("%s has SHA-256 %s, not %s", f.Name, sum, f.SHA256)
	}
	return nil
}

// Sum returns the SHA-256 of what r holds, as a manifest spells it, and its length.
func Sum(r io.Reader) (sum string, size int64, err error) {
	hash := sha256.New()
	size, err = io.Copy(hash, r)
	return hex.EncodeToString(hash.Sum(nil)), size, err
}
