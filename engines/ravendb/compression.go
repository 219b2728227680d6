package ravendb

import (
	"bytes"
	"errors"
	"fmt"
	"slices"

	"github.com/klauspost/compress/zstd"

	"radarfs/carver"
	"radarfs/engines/internal/blittable"
	"radarfs/engines/internal/expansion"
)

const (
	maxDictionarySize = 8 * pageSize // the server fits one in a page
	dictionaryMagic   = "\x37\xa4\x30\xec"

	// A compressed row may unpack to this many bytes for each stored one.
	maxRowGrowth    = 1024
	freeOfRowGrowth = 256 << 10
)

// A dictionary is what a row was compressed against.
type dictionary struct{ bytes []byte }

// dictionaries maps the number in which a compressed row ends. Zero stands for none.
type dictionaries map[int]*dictionary

// packing is what the rows of one database need to be unpacked.
type packing struct {
	dictionaries dictionaries
	growth       allowance
}

// An unpacker keeps one decoder, since a database can have thousands of dictionaries and
// neighbouring rows share theirs.
type unpacker struct {
	decoder *zstd.Decoder
	loaded  *dictionary
	buffer  []byte
}

func (u *unpacker) load(d *dictionary) (err error) {
	if u.decoder == nil {
		u.decoder, err = zstd.NewReader(nil, zstd.WithDecoderConcurrency(1),
			zstd.WithDecoderMaxMemory(carver.MaxValueSize), zstd.WithDecodeAllCapLimit(true))
	}
	if err != nil || d == u.loaded {
		return err
	}
	options := []zstd.DOption{zstd.WithDecoderDictDelete()}
	switch {
	case d == nil:
	case bytes.HasPrefix(d.bytes, []byte(dictionaryMagic)):
		options = append(options, zstd.WithDecoderDicts(bytes.Clone(d.bytes))) // the decoder outlives the mapping
	default:
		options = append(options, zstd.WithDecoderDictRaw(0, bytes.Clone(d.bytes)))
	}
	u.loaded = d
	err = u.decoder.ResetWithOptions(nil, options...)
	if err != nil {
		u.loaded = nil
	}
	return err
}

// unpack reads a Zstandard frame that is followed by its dictionary's number.
func (u *unpacker) unpack(stored []byte, d dictionaries, c claim) ([]byte, error) {
	number, frame, ok := blittable.CutLastVarint(stored)
	var header zstd.Header
	if !ok || header.Decode(frame) != nil {
		return nil, errors.New("it is marked as compressed, but is no Zstandard frame")
	}
	most := min(carver.MaxValueSize, freeOfRowGrowth+maxRowGrowth*int64(len(frame)), c.Most())
	if header.HasFCS && header.FrameContentSize > uint64(most) {
		return nil, fmt.Errorf("it would unpack to %d bytes, %w", header.FrameContentSize, errGrowth)
	}
	if number != 0 && d[number] == nil {
		return nil, fmt.Errorf("it is compressed with dictionary %d, which is missing", number)
	}
	if err := u.load(d[number]); err != nil {
		return nil, fmt.Errorf("its compression dictionary %d is malformed: %w", number, err)
	}
	size := int64(header.FrameContentSize)
	if !header.HasFCS {
		if plain, err := u.decode(frame, c.Ordinary()); !errors.Is(err, errGrowth) {
			return plain, err
		}
		size = c.Limit(most)
	} else if c.Limit(size) < size {
		return nil, expansion.ErrSpent
	}
	plain, err := u.decode(frame, size)
	if err == nil {
		size = int64(len(plain))
	}
	c.Charge(size)
	return plain, err
}

// decode unpacks a frame to at most size bytes.
func (u *unpacker) decode(frame []byte, size int64) ([]byte, error) {
	u.buffer = slices.Grow(u.buffer[:0], int(size))
	plain, err := u.decoder.DecodeAll(frame, u.buffer[:0:size])
	switch {
	case errors.Is(err, zstd.ErrDecoderSizeExceeded):
		return nil, fmt.Errorf("it unpacks to more than %d bytes, %w", size, errGrowth)
	case err != nil:
		return nil, fmt.Errorf("it does not unpack: %w", err)
	}
	return plain, nil
}
