package carver

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
)

// Evidence is a data file and the way to the side files that lie with it.
// An engine asks for side files during Detect and Open, never later.
type Evidence struct {
	Data *Image
	// Guest says that the data file lies in another database's folder, as a baseline beside its
	// snapshot does. Side files that are not named after it belong to that other database.
	Guest bool
	// Alone says that there is no folder, as for a database inside a disk image.
	Alone bool

	sides []*Image
}

// Side maps the file at a slash-separated path relative to the data file's folder, and counts
// it among the inputs. The error wraps fs.ErrNotExist if there is none.
func (e *Evidence) Side(name string) (*Image, error) {
	if e.Alone {
		return nil, fileError(name, fs.ErrNotExist)
	}
	path := e.beside(name)
	for _, side := range e.sides {
		if side.Path == path {
			return side, nil
		}
	}
	side, err := OpenImage(path)
	if err != nil {
		return nil, err
	}
	e.sides = append(e.sides, side)
	return side, nil
}

// SideNames lists, in order, the files of a folder that is relative to the data file's.
// Each name can be given to Side.
func (e *Evidence) SideNames(folder string) ([]string, error) {
	if e.Alone {
		return nil, fileError(folder, fs.ErrNotExist)
	}
	entries, err := os.ReadDir(e.beside(folder))
	if err != nil {
		return nil, fileError(e.beside(folder), err)
	}
	var names []string
	for _, entry := range entries {
		if !entry.IsDir() {
			names = append(names, filepath.ToSlash(filepath.Join(folder, entry.Name())))
		}
	}
	return names, nil
}

func (e *Evidence) beside(name string) string {
	return filepath.Join(filepath.Dir(e.Data.Path), filepath.FromSlash(name))
}

// Images lists the data file, then each side file that was asked for.
func (e *Evidence) Images() []*Image { return append([]*Image{e.Data}, e.sides...) }

// Close unmaps every image.
func (e *Evidence) Close() error { return errors.Join(e.closeSides(), e.Data.Close()) }

func (e *Evidence) closeSides() error {
	var err error
	for _, side := range e.sides {
		err = errors.Join(err, side.Close())
	}
	e.sides = nil
	return err
}
