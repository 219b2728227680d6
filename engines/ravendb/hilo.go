package ravendb

import (
	"bytes"
	"errors"
	"regexp"
)

// The server hands out ranges of ids, and notes the end of the last range in a document. No
// application writes or logs those, so they are bookkeeping. Anything else in their collection is shown.
const (
	hiloCollection = "@hilo"
	hiloPrefix     = "raven/hilo/"
)

var (
	hiloDocument = regexp.MustCompile(`^\{(?:"Max":\d+,"@metadata":\{"@collection":"@hilo"\}|` +
		`"@metadata":\{"@collection":"@hilo"\},"Max":\d+)\}$`)

	errBookkeeping = errors.New("it is the server's own")
)

func (r *row) hasHiloID() bool { return bytes.HasPrefix(r.lowerID, []byte(hiloPrefix)) }

func isHilo(collection string, lowerID, json []byte) bool {
	return collection == hiloCollection && bytes.HasPrefix(lowerID, []byte(hiloPrefix)) && hiloDocument.Match(json)
}
