package ravendb

import (
	"bytes"
	"errors"
	"fmt"
	"sync"

	"github.com/klauspost/compress/zstd"

	"radarfs/carver"
	"radarfs/engines/internal/blittable"
)

const (
	maxDictionarySize = 1 << 20 // the server fits one in a page
	dictionaryMagic   = "\x37\xa4\x30\xec"

	// A compressed row may unpack to this many bytes for each stored one.
	maxRowGrowth    = 1024
	freeOfRowGrowth = 256 << 10
)

// dictionaries has a decoder, made on first need, for each number that a compressed row can end in.
type dictionaries map[int]func() (*zstd.Decoder, error)

var withoutDictionary = lazyDecoder()

func lazyDecoder(options ...zstd.DOption) func() (*zstd.Decoder, error) {
	return sync.OnceValues(func() (*zstd.Decoder, error) {
		return zstd.NewReader(nil, append(options, zstd.WithDecoderMaxMemory(carver.MaxValueSize), zstd.WithDecodeAllCapLimit(true))...)
	})
}

func (d dictionaries) add(number int, dictionary []byte) {
	if bytes.HasPrefix(dictionary, []byte(dictionaryMagic)) {
		d[number] = lazyDecoder(zstd.WithDecoderDicts(dictionary))
	} else {
		d[number] = lazyDecoder(zstd.WithDecoderDictRaw(0, dictionary))
	}
}

// unpack reads a Zstandard frame that is followed by its dictionary's number, into buffer if that is large enough.
func (d dictionaries) unpack(stored, buffer []byte) ([]byte, error) {
	number, frame, ok := blittable.CutLastVarint(stored)
	var header zstd.Header
	if !ok || header.Decode(frame) != nil {
		return nil, errors.New("it is marked as compressed, but is no Zstandard frame")
	}
	limit := min(carver.MaxValueSize, freeOfRowGrowth+maxRowGrowth*uint64(len(frame)))
	if !header.HasFCS {
		header.FrameContentSize = limit
	} else if header.FrameContentSize > limit {
		return nil, fmt.Errorf("it would unpack to %d bytes, past the limit for a row of its size", header.FrameContentSize)
	}
	newDecoder := withoutDictionary
	if number != 0 {
		if newDecoder = d[number]; newDecoder == nil {
			return nil, fmt.Errorf("it is compressed with dictionary %d, which is missing", number)
		}
	}
	decoder, err := newDecoder()
	if err != nil {
		return nil, fmt.Errorf("its compression dictionary %d is malformed: %w", number, err)
	}
	if uint64(cap(buffer)) < header.FrameContentSize {
		buffer = make([]byte, header.FrameContentSize)
	}
	plain, err := decoder.DecodeAll(frame, buffer[:0:header.FrameContentSize])
	if err != nil {
		return nil, fmt.Errorf("it does not unpack: %w", err)
	}
	return buffer[:len(plain)], nil
}
