package auditlog

import (
	"bytes"
	"errors"
	"fmt"
	"io"

	"github.com/klauspost/compress/gzip"
	"github.com/klauspost/compress/zstd"
	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/htmlindex"
	"golang.org/x/text/encoding/ianaindex"
	"golang.org/x/text/encoding/unicode"

	"radarfs/carver"
)

// A compressed log may grow to any size, but past freeExpansion by no more than maxExpansion times.
const (
	freeExpansion = 256 << 20
	maxExpansion  = 250
	maxWindow     = 128 << 20
)

var errExpansion = fmt.Errorf("it grows more than %d times, past %d MiB; if it is a real log, unpack it first",
	maxExpansion, freeExpansion>>20)

// isZstd knows a zstd frame, and the skippable frame that may come before one.
func isZstd(data []byte) bool {
	isSkippable := len(data) > 4 && data[0]>>4 == 5 && string(data[1:4]) == "\x2a\x4d\x18"
	return isSkippable || bytes.HasPrefix(data, []byte("\x28\xb5\x2f\xfd"))
}

// unpack tells gzip and zstd by their content. If the stream breaks, what precedes the break
// is kept, and lost says what happened.
func unpack(data []byte) (text []byte, lost string, err error) {
	input := bytes.NewReader(data)
	var stream io.Reader
	switch {
	case bytes.HasPrefix(data, []byte("\x1f\x8b")):
		reader, err := gzip.NewReader(input)
		if err != nil {
			return nil, "", fmt.Errorf("its gzip header is damaged: %w", err)
		}
		reader.Multistream(false)
		stream = &gzipMembers{reader, input, len(bytes.TrimRight(data, "\x00"))}
	case isZstd(data):
		reader, err := zstd.NewReader(input, zstd.WithDecoderConcurrency(1), zstd.WithDecoderMaxWindow(maxWindow))
		if err != nil {
			return nil, "", err
		}
		defer reader.Close()
		stream = reader
	default:
		return data, "", carver.Packed(data)
	}
	text, err = io.ReadAll(&boundedReader{stream: stream, input: input})
	offset := len(data) - input.Len()
	switch {
	case err == nil:
		return text, "", nil
	case len(text) == 0 || errors.Is(err, errExpansion):
		return nil, "", fmt.Errorf("offset %d: cannot unpack: %w", offset, err)
	}
	lost = fmt.Sprintf("the compressed data breaks off at offset %d (%v), so entries may be missing or altered",
		offset, err)
	return text, lost, nil
}

// gzipMembers reads one member after another, and takes zeros after the last for padding, as gzip does.
type gzipMembers struct {
	member  *gzip.Reader
	input   *bytes.Reader
	padding int // where it starts
}

func (g *gzipMembers) Read(p []byte) (int, error) {
	n, err := g.member.Read(p)
	if errors.Is(err, io.EOF) && int(g.input.Size())-g.input.Len() < g.padding {
		err = g.member.Reset(g.input)
		g.member.Multistream(false)
	}
	return n, err
}

type boundedReader struct {
	stream io.Reader
	input  *bytes.Reader
	total  int64
}

func (r *boundedReader) Read(p []byte) (int, error) {
	n, err := r.stream.Read(p[:min(len(p), 1<<20)])
	r.total += int64(n)
	consumed := r.input.Size() - int64(r.input.Len())
	if r.total > freeExpansion && r.total > maxExpansion*consumed {
		return 0, errExpansion
	}
	return n, err
}

// CheckEncoding returns an error if [Options.Encoding] cannot take the name.
func CheckEncoding(name string) error {
	_, err := encodingNamed(name)
	return err
}

func encodingNamed(name string) (encoding.Encoding, error) {
	if known, err := htmlindex.Get(name); err == nil {
		return known, nil
	}
	if known, err := ianaindex.IANA.Encoding(name); err == nil && known != nil {
		return known, nil
	}
	return nil, fmt.Errorf("unknown encoding %q; expected a name such as windows-1252, latin1, cp437 or shift_jis", name)
}

// decode returns text as UTF-8. UTF-16 is told by its byte-order mark, or by the zeros beside ASCII.
func decode(text []byte, name string) ([]byte, error) {
	zeros := len(text) - len(bytes.TrimLeft(text, "\x00"))
	if zeros > 0 && (len(text)-zeros)%2 == 1 { // the last of them may be half a character
		zeros--
	}
	head := text[zeros:min(len(text), zeros+16)]
	var from encoding.Encoding
	switch {
	case bytes.HasPrefix(head, []byte(byteOrderMark)):
		return text, nil
	case bytes.HasPrefix(head, []byte("\xff\xfe\x00\x00")):
		return nil, errors.New("this log is in UTF-32; convert a copy with iconv -f UTF-32 -t UTF-8")
	case bytes.HasPrefix(head, []byte("\xff\xfe")), isWideASCII(head, 0):
		from, text = unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM), text[zeros:]
	case bytes.HasPrefix(head, []byte("\xfe\xff")), isWideASCII(head, 1):
		from, text = unicode.UTF16(unicode.BigEndian, unicode.IgnoreBOM), text[zeros:]
	case name == "":
		return text, nil
	default:
		var err error
		from, err = encodingNamed(name)
		if err != nil {
			return nil, err
		}
		if from == unicode.UTF8 { // its decoder would mend bad bytes in silence
			return text, nil
		}
	}
	return from.NewDecoder().Bytes(text)
}

// isWideASCII reports whether head has a character at that place in each pair of bytes, and a zero beside it.
func isWideASCII(head []byte, place int) bool {
	for i, c := range head {
		if (i%2 == place) == (c == 0) {
			return false
		}
	}
	return len(head) >= 8
}
