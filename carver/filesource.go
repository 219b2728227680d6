package carver

import (
	"io/fs"
	"os"
	"path"
	"path/filepath"
)

// A fileSource is where the files of an [Evidence] really lie. Names are those that [Evidence.File] takes.
type fileSource interface {
	open(name string) (*Image, error)
	list(folder string) (files, folders []string, err error)
}

// A diskFolder is the path of a folder on disk.
type diskFolder string

func (d diskFolder) path(name string) string {
	return filepath.Join(string(d), filepath.FromSlash(name))
}

func (d diskFolder) open(name string) (*Image, error) { return OpenImage(d.path(name)) }

func (d diskFolder) list(folder string) (files, folders []string, err error) {
	entries, err := os.ReadDir(d.path(folder))
	if err != nil {
		return nil, nil, fileError(d.path(folder), err)
	}
	for _, entry := range entries {
		name := path.Join(folder, entry.Name())
		if entry.IsDir() {
			folders = append(folders, name)
		} else {
			files = append(files, name)
		}
	}
	return files, folders, nil
}

// noFiles is the source of a database that has no folder.
type noFiles struct{}

func (noFiles) open(name string) (*Image, error) { return nil, fileError(name, fs.ErrNotExist) }

func (noFiles) list(folder string) (files, folders []string, err error) {
	return nil, nil, fileError(folder, fs.ErrNotExist)
}
