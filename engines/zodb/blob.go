package zodb

import (
	"encoding/binary"
	"errors"
	"fmt"
	"io/fs"
	"path"
	"slices"
	"strings"

	"radarfs/carver"
	"radarfs/engines/internal/objectgraph"
)

// maxBlobFile is the size of the largest blob that is read.
const maxBlobFile = 1 << 30

// blobFolder holds a file for each revision of each blob, named by its oid and its transaction:
//
//	bushy   blobs/0x00/0x00/0x00/0x00/0x00/0x00/0x01/0x07/0x03ff247fac9a9d66.blob
//	lawn    blobs/0x0107/0x03ff247fac9a9d66.blob
//
// The file .layout says which. ZODB before 3.8.1 wrote none, and knew only the second.
type blobFolder struct {
	evidence *carver.Evidence
	name     string
	bushy    bool
}

// findBlobs looks where ZODB's tutorial, Zope and Plone put the folder.
func findBlobs(evidence *carver.Evidence) *blobFolder {
	data := evidence.DataName()
	stem := strings.TrimSuffix(data, path.Ext(data))
	for _, name := range []string{data + ".blobs", stem + ".blobs", "blobs", "blobstorage", "../blobstorage"} {
		files, folders, err := evidence.List(name)
		isOID := func(folder string) bool { return strings.HasPrefix(path.Base(folder), "0x") }
		if err != nil || (!slices.Contains(files, name+"/.layout") && !slices.ContainsFunc(folders, isOID)) {
			continue
		}
		layout, err := evidence.ReadFile(name+"/.layout", 64)
		bushy := strings.TrimSpace(string(layout)) == "bushy"
		if err != nil { // a copy often leaves hidden files out. The root, object 0, is no blob.
			bushy = slices.Contains(folders, name+"/0x00")
		}
		return &blobFolder{evidence, name, bushy}
	}
	return nil
}

func (f *blobFolder) read(oid objectgraph.OID, transaction carver.Page) ([]byte, error) {
	var header carver.Record
	stamp(transaction, false, &header)
	name := f.name + "/" + wholeBytes(uint64(oid))
	if f.bushy {
		name = f.name
		for _, b := range binary.BigEndian.AppendUint64(nil, uint64(oid)) {
			name += "/" + wholeBytes(uint64(b))
		}
	}
	content, err := f.evidence.ReadFile(name+"/"+wholeBytes(header.Transaction)+".blob", maxBlobFile)
	switch {
	case err == nil:
		return content, nil
	case f.evidence.Guest && errors.Is(err, fs.ErrNotExist): // the folder is a later copy's, which may have been packed
		return nil, objectgraph.ErrNoBlobs
	}
	return nil, fmt.Errorf("its blob cannot be read: %w", err)
}

// wholeBytes spells a number as ZODB does in the names of files.
func wholeBytes(n uint64) string {
	digits := fmt.Sprintf("%x", n)
	return "0x" + strings.Repeat("0", len(digits)%2) + digits
}
