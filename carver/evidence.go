package carver

import (
	"bytes"
	"errors"
	"fmt"
	"path/filepath"
	"strings"
)

// Evidence is the set of files that an engine is given. A file is named by its slash-separated path from the data
// file's folder, such as "Journals/0001.journal" or "../wal/0.wal". The engine does not know where the files really
// lie.
//
// An engine opens the files that it needs during Detect and Open, never later. Those are the inputs of the case: they
// are hashed for the report, and watched for changes.
type Evidence struct {
	// Data is the file that the examiner named, or that was found in the folder that they named.
	Data *Image
	// Guest says that the data file lies in another database's folder, as a baseline beside its
	// snapshot does. Files that are not named after it belong to that other database.
	Guest bool
	// Alone says that the set has no other file, as for a database inside a disk image.
	Alone bool

	opened []namedImage // all but Data
}

type namedImage struct {
	name  string
	image *Image
}

func (e *Evidence) source() fileSource {
	if e.Alone {
		return noFiles{}
	}
	return diskFolder(filepath.Dir(e.Data.Path))
}

// DataName returns the data file's name within the set.
func (e *Evidence) DataName() string { return filepath.Base(e.Data.Path) }

// File maps a file of the set, and counts it among the inputs. The error wraps fs.ErrNotExist if there is none.
func (e *Evidence) File(name string) (*Image, error) {
	name = filepath.ToSlash(filepath.Clean(name))
	for _, file := range e.opened {
		if file.name == name {
			return file.image, nil
		}
	}
	image, err := e.source().open(name)
	if err != nil {
		return nil, err
	}
	e.opened = append(e.opened, namedImage{name, image})
	return image, nil
}

// ReadFile reads a file of the set into memory, unless it has more than limit bytes. It serves a database that keeps
// values in more files than could be mapped. Unlike File it may be called at any time, on any goroutine, and the file
// does not count among the inputs.
func (e *Evidence) ReadFile(name string, limit int64) (data []byte, err error) {
	image, err := e.source().open(name)
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, image.Close()) }()
	if int64(len(image.Bytes)) > limit {
		return nil, fmt.Errorf("%s: the file has %d bytes; the limit is %d", image.Path, len(image.Bytes), limit)
	}
	return bytes.Clone(image.Bytes), nil
}

// List returns, in order, the names of the files and of the folders that lie directly in a folder of the set.
// The data file's own folder is ".".
func (e *Evidence) List(folder string) (files, folders []string, err error) {
	return e.source().list(folder)
}

// Side maps a file of the set.
//
// Deprecated: Use [Evidence.File].
func (e *Evidence) Side(name string) (*Image, error) { return e.File(name) }

// SideNames lists the files in a folder of the set.
//
// Deprecated: Use [Evidence.List].
func (e *Evidence) SideNames(folder string) ([]string, error) {
	files, _, err := e.List(folder)
	return files, err
}

// Images lists the data file, then each file that was opened.
func (e *Evidence) Images() []*Image {
	images := []*Image{e.Data}
	for _, file := range e.opened {
		images = append(images, file.image)
	}
	return images
}

// portableNames gives each image a name that is the same in every copy of the database, whatever the copy is called:
// "app.db" and "old.db" are both "*", and "app-log.db" and "old-log.db" are both "*-log".
func (e *Evidence) portableNames() map[*Image]string {
	extension := filepath.Ext(e.DataName())
	stem := strings.TrimSuffix(e.DataName(), extension)
	names := map[*Image]string{e.Data: "*"}
	for _, file := range e.opened {
		names[file.image] = file.name
		if rest, ok := strings.CutPrefix(file.name, stem); ok && !strings.Contains(file.name, "/") {
			names[file.image] = "*" + strings.TrimSuffix(rest, extension)
		}
	}
	return names
}

// Close unmaps every image.
func (e *Evidence) Close() error { return errors.Join(e.closeOpened(), e.Data.Close()) }

// closeOpened unmaps all but the data file.
func (e *Evidence) closeOpened() error {
	var err error
	for _, file := range e.opened {
		err = errors.Join(err, file.image.Close())
	}
	e.opened = nil
	return err
}
