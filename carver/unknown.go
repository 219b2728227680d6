package carver

import (
	"bytes"
	"errors"
	"fmt"
	"math"
	"strings"
	"unicode/utf8"
)

const (
	tryScan = "radarfs scan finds the databases inside it, and --offset opens one"
	tryEWF  = "expose its raw bytes with ewfmount, then run radarfs scan on the ewf1 file"
)

// packings are the containers in which evidence often arrives, and which hide its bytes.
var packings = []struct {
	offset      int
	magic, says string
}{
	{0, "\x1f\x8b\x08", "this file is compressed with gzip; unpack a copy with gunzip -k"},
	{0, "\x28\xb5\x2f\xfd", "this file is compressed with zstd; unpack a copy with zstd -d"},
	{0, "\xfd7zXZ\x00", "this file is compressed with xz; unpack a copy with xz -dk"},
	{4, "1AY&SY", "this file is compressed with bzip2; unpack a copy with bunzip2 -k"},
	{0, "\x04\x22\x4d\x18", "this file is compressed with lz4; unpack a copy with lz4 -d"},
	{0, "PK\x03\x04", "this is a compressed zip archive; unpack it with unzip"},
	{0, "7z\xbc\xaf\x27\x1c", "this is a compressed 7-Zip archive; unpack it with 7z x"},
	{0, "EVF\x09\x0d\x0a\xff\x00", "this is an E01 (EWF) image; " + tryEWF},
	{0, "EVF2\x0d\x0a\x81", "this is an Ex01 (EWF) image; " + tryEWF},
	{0, "QFI\xfb", "this is a QCOW disk image; unpack it with qemu-img convert -O raw, then run radarfs scan"},
	{0, "KDMV", "this is a VMDK disk image; unpack it with qemu-img convert -O raw, then run radarfs scan"},
	{0, "vhdxfile", "this is a VHDX disk image; unpack it with qemu-img convert -O raw, then run radarfs scan"},
	{0, "LUKS\xba\xbe", "this is an encrypted LUKS volume; open it with cryptsetup --readonly, then run radarfs scan"},
}

// Packed returns an error that says how to unpack data, if it is compressed or an archive that hides its bytes.
func Packed(data []byte) error {
	for _, p := range packings {
		if hasAt(data, p.offset, p.magic) {
			return errors.New(p.says)
		}
	}
	return nil
}

// wrapperError names the container that data is, if it is one.
func wrapperError(data []byte) error {
	switch packed := Packed(data); {
	case packed != nil:
		return packed
	case hasAt(data, 257, "ustar"):
		return errors.New("this is a tar archive; unpack it with tar -xf")
	case hasAt(data, 0, "\x7fELF"):
		return errors.New("this is a program or a memory dump; " + tryScan)
	case hasAt(data, 1080, "\x53\xef") && isBlank(data[:1024]), hasAt(data, 0, "XFSB"), hasAt(data, 3, "NTFS    "),
		hasAt(data, 512, "EFI PART"), hasAt(data, 65600, "_BHRfS_M"):
		return errors.New("this is a disk image; " + tryScan)
	}
	return nil
}

// unknownError says, as exactly as it can, what a file that no engine claims is.
func unknownError(data []byte, engines []Engine) error {
	head := data[:min(len(data), 64<<10)]
	text := bytes.TrimLeft(bytes.ReplaceAll(head, []byte{0}, nil), "\xef\xbb\xbf\xff\xfe \t\r\n")
	switch {
	case len(data) == 0:
		return errors.New("the file is empty")
	case isBlank(data):
		return errors.New("the file holds only zeros, so it is empty of data")
	case hasAt(data, 0, "SQLite format 3\x00"):
		return errors.New("this is an SQLite database, for which radarfs has no engine; " +
			"radarfs infer may learn its layout")
	case len(text) > 0 && bytes.Contains(text, []byte(`":`)) && isText(text):
		return errors.New("this looks like an audit log, not a database; " +
			"were the snapshot and the log swapped? The log goes after --log")
	case len(head) >= 1024 && entropy(head) > 7.2 && !isText(head):
		return errors.New("this file looks encrypted: it has no signature, and its bytes are random; " +
			"its records cannot be read without the key")
	}
	names := make([]string, len(engines))
	for i, engine := range engines {
		names[i] = engine.Name()
	}
	return fmt.Errorf("unknown format: not a database of %s; "+
		"radarfs scan searches a disk or memory image, and radarfs infer learns a new layout",
		strings.Join(names, ", "))
}

func hasAt(data []byte, offset int, magic string) bool {
	return len(data) >= offset && bytes.HasPrefix(data[offset:], []byte(magic))
}

func isBlank(data []byte) bool {
	return len(data) == 0 || data[0] == 0 && bytes.Equal(data[1:], data[:len(data)-1])
}

func isText(data []byte) bool {
	isControl := func(r rune) bool { return r < ' ' && r != '\n' && r != '\r' && r != '\t' }
	return !bytes.ContainsFunc(data, isControl) && utf8.RuneCount(data) > 0
}

// entropy is in bits a byte. It leaves out blank sectors, with which encrypted files are padded.
func entropy(data []byte) float64 {
	var counts [256]float64
	var total, sum float64
	for ; len(data) > 0; data = data[min(len(data), 64):] {
		if block := data[:min(len(data), 64)]; !isBlank(block) {
			for _, c := range block {
				counts[c]++
			}
			total += float64(len(block))
		}
	}
	for _, count := range counts {
		if count > 0 {
			sum -= count / total * math.Log2(count/total)
		}
	}
	return sum
}
