package ravendb

import (
	"cmp"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"slices"
	"strings"

	"radarfs/carver"
)

const (
	// RavenDB 5 to 7.1 write the first of these versions, and 7.2 the last. Their pages and journals are alike.
	oldestFileVersion = 23
	newestFileVersion = 25

	headerMagic = 0xB16BAADC0DEF0015
	headerSize  = 162

	atVersion           = 8
	atRevision          = 12
	atHeaderTransaction = 20
	atHeaderRoot        = 36 + atTreeRoot
	atCurrentJournal    = 98
	atSyncedJournal     = 106
	atSyncedTransaction = 114
	atHeaderHash        = 154
)

var headerNames = [...]string{"headers.one", "headers.two"}

// A header is the newer of the two header files. It is written when a journal is started or the data file is synced.
type header struct {
	image                         *carver.Image
	version                       int32
	revision                      int64
	root                          pageNumber
	currentJournal, syncedJournal int64
	synced                        transactionID // the data file holds it and all before it
}

func hasHeaderMagic(b []byte) bool { return len(b) >= atRevision && le.Uint64(b) == headerMagic }

func versionOf(header []byte) int32 { return int32(le.Uint32(header[atVersion:])) }

// checkVersion refuses a header file of a version that cannot be read. It lets any other bytes pass.
func checkVersion(name string, b []byte) error {
	if !hasHeaderMagic(b) || oldestFileVersion <= versionOf(b) && versionOf(b) <= newestFileVersion {
		return nil
	}
	return fmt.Errorf("%s gives Voron file version %d; only versions %d to %d, which RavenDB 5 to 7.2 write, can be read",
		name, versionOf(b), oldestFileVersion, newestFileVersion)
}

// readHeader returns nil if no header file is sound.
func (s *store) readHeader(e *carver.Evidence) (*header, error) {
	var newest *header
	var refusal error
	for _, name := range headerNames {
		image, err := e.File(name)
		if errors.Is(err, fs.ErrNotExist) {
			continue
		} else if err != nil {
			return nil, err
		}
		b := image.Bytes
		unreadable := checkVersion(name, b)
		refusal = cmp.Or(unreadable, refusal)
		if !hasHeaderMagic(b) || len(b) < headerSize || unreadable != nil ||
			seededHash(b[:atHeaderHash], le.Uint64(b[atHeaderTransaction:])) != le.Uint64(b[atHeaderHash:]) {
			s.note(image.Damaged(0, int64(len(b)), "the header file fails its checksum").With(carver.LosesHistory))
			continue
		}
		signed := func(at int) int64 { return int64(le.Uint64(b[at:])) }
		if newest == nil || signed(atRevision) > newest.revision {
			newest = &header{image, versionOf(b), signed(atRevision), pageNumber(signed(atHeaderRoot)),
				signed(atCurrentJournal), signed(atSyncedJournal), transactionID(max(signed(atSyncedTransaction), 0))}
		}
	}
	if newest == nil {
		return nil, refusal
	}
	return newest, nil
}

// isGuest says that the other files in the folder belong to another data file, as they do for a copy
// kept beside Raven.voron. Replaying them would pass that file's state off as this one's.
func isGuest(e *carver.Evidence) bool {
	if e.Guest || strings.EqualFold(filepath.Base(e.Data.Path), dataFile) {
		return e.Guest
	}
	names, _, _ := e.List(".")
	return slices.Contains(names, dataFile)
}

// hasOtherFiles says that the data file lies in a Voron folder of its own.
func hasOtherFiles(e *carver.Evidence) bool {
	if isGuest(e) {
		return false
	}
	for _, name := range headerNames {
		if image, err := e.File(name); err == nil && hasHeaderMagic(image.Bytes) {
			return true
		}
	}
	names, _ := journalNames(e)
	for _, name := range names {
		if image, err := e.File(name); err == nil && hasTransactionMarker(image.Bytes) {
			return true
		}
	}
	return false
}
