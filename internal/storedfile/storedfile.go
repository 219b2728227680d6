// Package storedfile describes the files that an engine stores for an application, as LiteDB's file storage does.
//
// Each file is one record that describes it, and any number of chunks with its bytes. An application logs an upload
// as a change of that one record, and never sees the chunks. An engine fills an [Index], and the rules use it to tell
// the chunks that an upload wrote from those that someone wrote directly.
package storedfile

import "crypto/sha256"

// Lister is a carver.Survey of a format that stores files.
type Lister interface {
	// StoredFiles reads every chunk. The index is empty if the database stores no file.
	StoredFiles() Index
}

// Name is a record's collection and key.
type Name struct{ Collection, Key string }

// Index is what one snapshot shows of its stored files.
type Index struct {
	// Uploads has, for each live file, some text that changes whenever the file is uploaded again.
	Uploads map[Name]string
	// Chunks has each chunk of which there is a version, live or past, and each that a live file lacks.
	Chunks map[Name]*Chunk
}

// Chunk is one piece of a file.
type Chunk struct {
	File Name
	// Unexplained lists the versions of the chunk that no upload wrote.
	Unexplained []Version
	// Missing says that the file is live, and lacks this chunk.
	Missing bool
}

// Version is one value of a chunk.
type Version struct {
	Digest [sha256.Size]byte // of its JSON
	// MayBeInterrupted says that an upload which failed halfway would have left the same.
	MayBeInterrupted bool
}
