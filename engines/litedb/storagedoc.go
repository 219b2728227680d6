package litedb

import (
	"fmt"
	"strconv"
	"strings"

	"radarfs/engines/internal/bson"
)

// File storage keeps each file as documents of two collections. These are "_files" and "_chunks", unless an
// application of LiteDB 5 names others, so they are known by the shape of their documents:
//
//	file      {"_id":ID, "filename":…, "mimeType":…, "length":300000, "chunks":2, "uploadDate":…, "metadata":{…}}
//	chunk     {"_id":{"f":ID,"n":0}, "data":BYTES}      before LiteDB 5, {"_id":"ID\\00000", "data":BYTES}

// fileInfo is the document that describes a stored file.
type fileInfo struct {
	key, idJSON    string
	length, chunks int64
	uploaded       string
}

// upload is the same for two versions of the document unless the file's bytes were written between them.
func (f fileInfo) upload() string { return fmt.Sprint(f.uploaded, " ", f.length, " ", f.chunks) }

// chunkKey spells the key of the file's chunk with that number.
func (f fileInfo) chunkKey(v fileVersion, number int64) string {
	if v == fileV8 {
		return fmt.Sprintf(`{"f":%s,"n":%d}`, f.idJSON, number)
	}
	return fmt.Sprintf(`%s\%05d`, f.key, number)
}

func readFileInfo(doc []byte) (fileInfo, bool) {
	var f fileInfo
	var hasLength, hasChunks bool
	for name, value := range bson.Fields(doc) {
		switch string(name) {
		case "_id":
			f.key = value.Key()
			f.idJSON = value.JSON()
		case "length":
			f.length, hasLength = value.Integer()
		case "chunks":
			f.chunks, hasChunks = value.Integer()
		case "uploadDate":
			f.uploaded = value.JSON()
		case "filename", "mimeType", "metadata":
		default:
			return f, false
		}
	}
	return f, f.idJSON != "" && hasLength && hasChunks && f.uploaded != ""
}

// chunkInfo is a document that holds a piece of a stored file.
type chunkInfo struct {
	key, file      string
	number, length int64
}

func readChunkInfo(v fileVersion, doc []byte) (chunkInfo, bool) {
	var c chunkInfo
	var hasID, hasData bool
	for name, value := range bson.Fields(doc) {
		switch string(name) {
		case "_id":
			c.key = value.Key()
			c.file, c.number, hasID = readChunkID(v, value)
		case "data":
			data, ok := value.Binary()
			c.length = int64(len(data))
			hasData = ok
		default:
			return c, false
		}
	}
	return c, hasID && hasData
}

func readChunkID(v fileVersion, id bson.Value) (file string, number int64, ok bool) {
	if v != fileV8 {
		file, digits, _ := strings.Cut(id.Key(), `\`)
		number, err := strconv.ParseInt(digits, 10, 64)
		return file, number, err == nil
	}
	var names string
	for name, value := range bson.Fields(id.Document()) {
		names += string(name)
		if string(name) == "f" {
			file = value.Key()
		} else {
			number, ok = value.Integer()
		}
	}
	return file, number, ok && names == "fn"
}

// startsWithStorage says that the first document of a version 8 data page opens as a file's or a chunk's does.
func (p page) startsWithStorage() bool {
	for b := range p.listed {
		if b.continues {
			continue
		}
		for name, value := range bson.Fields(b.payload) {
			if string(name) != "_id" {
				return string(name) == "filename"
			}
			if _, _, ok := readChunkID(fileV8, value); ok {
				return true
			}
		}
		break
	}
	return false
}
