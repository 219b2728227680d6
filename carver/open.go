package carver

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"

	"radarfs/internal/parallel"
)

// Options say how to read a snapshot.
type Options struct {
	Engines []Engine // the candidates; the one with the strongest claim reads the file
	Forced  bool     // the only candidate reads the file, whether or not it claims it

	Embedded bool  // the database lies inside a raw image,
	Offset   int64 // and starts here
	Guest    bool  // see [Evidence.Guest]

	Collections  []string // show only these, and those nested in them
	KeyField     string   // a document's key is this field, or dotted path
	IgnoreFields []string // equality leaves these out
	FoldCase     bool     // keys ignore letter case
}

// Open maps a data file, or the one in an engine's folder, and reads its headers.
func Open(path string, options Options) (*Snapshot, error) {
	path, err := DataFile(path, options.Engines)
	if err != nil {
		return nil, err
	}
	image, err := OpenImage(path)
	if err != nil {
		return nil, err
	}
	evidence := &Evidence{Data: image, Guest: options.Guest, Alone: options.Embedded}
	var snapshot *Snapshot
	fault := parallel.Guard(func() { snapshot, err = open(evidence, options) })
	if fault != nil {
		err = fault
	}
	if err != nil {
		if _, named := errors.AsType[Damage](err); !named {
			err = fmt.Errorf("%s: %w", path, err)
		}
		return nil, errors.Join(err, evidence.Close())
	}
	return snapshot, nil
}

func open(evidence *Evidence, options Options) (*Snapshot, error) {
	if options.Embedded {
		if err := narrow(evidence.Data, options); err != nil {
			return nil, err
		}
	}
	engine, match := detect(evidence, options.Engines)
	if options.Forced && len(options.Engines) == 1 {
		engine = options.Engines[0]
	} else if match <= MatchPages {
		// An archive or a disk image may hold a database's pages without being one.
		if err := wrapperError(evidence.Data.Bytes); err != nil {
			return nil, err
		}
	}
	if engine == nil {
		return nil, unknownError(evidence.Data.Bytes, options.Engines)
	}
	store, err := engine.Open(evidence)
	if err != nil {
		return nil, err
	}
	return newSnapshot(evidence, engine.Name(), store, options), nil
}

// narrow cuts an image down to the database that starts at the offset.
func narrow(image *Image, options Options) error {
	if options.Offset < 0 || options.Offset >= int64(len(image.Bytes)) {
		return fmt.Errorf("offset %d lies outside the file, which has %d bytes", options.Offset, len(image.Bytes))
	}
	rest := image.Bytes[options.Offset:]
	for _, engine := range options.Engines {
		if locator, ok := engine.(Locator); ok {
			if length, _, ok := locator.Locate(rest); ok && length > 0 {
				rest = rest[:min(length, int64(len(rest)))]
				image.Bytes, image.Base = slices.Clip(rest), options.Offset
				return nil
			}
		}
	}
	if !options.Forced {
		return fmt.Errorf("no database starts at offset %d; "+
			"radarfs scan lists those that the image holds, and --raw carves loose pages", options.Offset)
	}
	image.Bytes, image.Base = rest, options.Offset
	return nil
}

// detect returns the engine with the strongest claim, or nil. It leaves no other file counted as an input.
func detect(evidence *Evidence, engines []Engine) (best Engine, match Match) {
	for _, engine := range engines {
		if claim := engine.Detect(evidence); claim > match {
			best, match = engine, claim
		}
		_ = evidence.closeOpened() // nothing was written, so nothing can be lost
	}
	return best, match
}

// DataFile returns path itself, or if it is a folder, the one database in it.
func DataFile(path string, engines []Engine) (string, error) {
	if info, err := os.Stat(path); err != nil {
		return "", fileError(path, err)
	} else if !info.IsDir() {
		return path, nil
	}
	var found []string
	for _, engine := range engines {
		for _, name := range engine.DataFiles() {
			file := filepath.Join(path, filepath.FromSlash(name))
			if info, err := os.Stat(file); err == nil && info.Mode().IsRegular() && !slices.Contains(found, file) {
				found = append(found, file)
			}
		}
	}
	if len(found) == 0 {
		entries, err := os.ReadDir(path)
		if err != nil {
			return "", fileError(path, err)
		}
		found = databasesAmong(path, entries, engines)
	}
	switch len(found) {
	case 0:
		return "", fmt.Errorf("%s: this folder holds no database that radarfs knows; name the data file itself", path)
	case 1:
		return found[0], nil
	}
	return "", fmt.Errorf("%s: this folder holds several databases; name one of %s", path, strings.Join(found, ", "))
}

// databasesAmong returns the files that an engine claims, less those that belong to another one's database.
func databasesAmong(folder string, entries []os.DirEntry, engines []Engine) []string {
	var found, members []string
	for _, entry := range entries {
		image, err := OpenImage(filepath.Join(folder, entry.Name()))
		if err != nil {
			continue
		}
		evidence := &Evidence{Data: image}
		_ = parallel.Guard(func() { // a file that fails here fails again, by name, if it is opened
			if engine, match := detect(evidence, engines); match >= MatchHeader {
				found = append(found, image.Path)
				_, _ = engine.Open(evidence)
				for _, file := range evidence.opened {
					members = append(members, file.image.Path)
				}
			}
		})
		_ = evidence.Close()
	}
	return slices.DeleteFunc(found, func(path string) bool { return slices.Contains(members, path) })
}
