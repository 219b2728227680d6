package litedb

import (
	"bytes"
	"cmp"
	"encoding/binary"
	"encoding/hex"
	"math"
	"strconv"
	"sync"

	"golang.org/x/text/collate"
	"golang.org/x/text/language"
)

// probe says how an index key compares with the one that is sought.
type probe func(t keyType, key []byte) int

// probes returns a probe for each type of _id that has this text. For a string there are several,
// because its order was that of the writer's culture and operating system.
func probes(text []byte) []probe {
	list := []probe{
		typed(stringKey, func(key []byte) int { return cmp.Or(compareByCulture(key, text), bytes.Compare(key, text)) }),
		typed(stringKey, func(key []byte) int {
			return cmp.Or(compareByCulture(withoutHyphens(key), withoutHyphens(text)), bytes.Compare(key, text))
		}),
		typed(stringKey, func(key []byte) int { return bytes.Compare(key, text) }),
		typed(stringKey, func(key []byte) int { return bytes.Compare(bytes.ToUpper(key), bytes.ToUpper(text)) }),
	}
	if number, err := strconv.ParseInt(string(text), 10, 64); err == nil {
		list = append(list, integerProbe(number))
	}
	switch raw, err := hex.DecodeString(string(bytes.ReplaceAll(text, []byte("-"), nil))); {
	case err != nil:
	case len(raw) == 12:
		compare := func(key []byte) int { return bytes.Compare(objectIDOrder(key), objectIDOrder(raw)) }
		list = append(list, typed(objectIDKey, compare))
	case len(raw) == 16:
		list = append(list, typed(guidKey, func(key []byte) int { return bytes.Compare(guidAsWritten(key), raw) }))
	}
	return list
}

func typed(want keyType, compare func(key []byte) int) probe {
	return func(t keyType, key []byte) int {
		if t != want {
			return cmp.Compare(t, want)
		}
		return compare(key)
	}
}

func integerProbe(want int64) probe {
	return func(t keyType, key []byte) int {
		switch {
		case t == int32Key && len(key) == 4:
			return cmp.Compare(int64(int32(u32(key, 0))), want)
		case t == int64Key && len(key) == 8:
			return cmp.Compare(int64(binary.LittleEndian.Uint64(key)), want)
		case t == doubleKey && len(key) == 8:
			return cmp.Compare(math.Float64frombits(binary.LittleEndian.Uint64(key)), float64(want))
		case t < int32Key:
			return -1
		}
		return 1
	}
}

var collators = sync.Pool{New: func() any { return collate.New(language.Und) }}

func compareByCulture(a, b []byte) int {
	c := collators.Get().(*collate.Collator)
	defer collators.Put(c)
	return c.Compare(a, b)
}

// withoutHyphens drops what Windows and Mono pass over when they sort words.
func withoutHyphens(text []byte) []byte {
	return bytes.Map(func(r rune) rune {
		if r == '-' || r == '\'' {
			return -1
		}
		return r
	}, text)
}

// objectIDOrder makes bytes order as LiteDB orders an ObjectId, whose time and process are signed.
func objectIDOrder(id []byte) []byte {
	id = bytes.Clone(id)
	if len(id) == 12 {
		id[0] ^= 0x80
		id[7] ^= 0x80
	}
	return id
}

// guidAsWritten puts .NET's bytes of a GUID in the order of its text, which is the order that .NET sorts by.
func guidAsWritten(g []byte) []byte {
	if len(g) != 16 {
		return g
	}
	return append([]byte{g[3], g[2], g[1], g[0], g[5], g[4], g[7], g[6]}, g[8:]...)
}
