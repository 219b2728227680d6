package carver

import "fmt"

// Limits on what evidence may ask of a parser. They lie above anything real. A record past them is [Damage].
const (
	MaxDepth     = 512       // levels of nesting in a value or a tree
	MaxValueSize = 256 << 20 // bytes that one value may grow to when it is decompressed or rendered
)

// Effect says what a piece of damage may have done to the results.
type Effect uint8

// The effects. Findings that one could explain are uncertain.
const (
	LosesRecords Effect = iota // live records may be missing
	LosesHistory               // the live state is whole; at most past records are missing
	DoubtsState                // the live state may be an older one, or altered
)

// String returns the words that reports use.
func (e Effect) String() string {
	if e > DoubtsState {
		return fmt.Sprintf("Effect(%d)", e)
	}
	return [...]string{"records may be missing", "no live record is lost", "the live state is in doubt"}[e]
}

// Damage is a range of bytes that could not be read, and why.
type Damage struct {
	Image          *Image
	Offset, Length int64 // within Image
	Cause          string
	Effect         Effect
}

// Error names the file, the place and the cause.
func (d Damage) Error() string {
	return fmt.Sprintf("%s: offset %d, %d bytes: %s", d.Image.Path, d.Image.Base+d.Offset, d.Length, d.Cause)
}

// With returns the same damage with another effect.
func (d Damage) With(effect Effect) Damage {
	d.Effect = effect
	return d
}

// Damaged describes a range of the image whose loss may cost live records.
func (m *Image) Damaged(offset, length int64, format string, args ...any) Damage {
	return Damage{Image: m, Offset: offset, Length: length, Cause: fmt.Sprintf(format, args...)}
}
