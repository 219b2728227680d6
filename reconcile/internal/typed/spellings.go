package typed

import "time"

// A reader takes a logged value for one spelling of one type, and returns its normal form. It returns false if the
// value is not spelt so.
type reader func(*Rules, *node) (node, bool)

// A spelling is one way in which JSON libraries write a type.
type spelling struct {
	of   kinds // it is tried in a field that holds one of these
	read reader
	// ambiguous says that the same JSON is also an ordinary spelling of a different value: 1700000000 may be seconds or
	// milliseconds. Such a spelling is refused in a field where the application does not use it.
	ambiguous bool
}

// spellings lists them all. Of two that could both be meant, the more usual is first.
var spellings = [...]spelling{
	isoInstant: {instantKind, readISOInstant, false},
	trimmed:    {textKind | literalKind, readTrimmed, true},

	{instantKind, readOtherInstant, false},
	{instantKind, readEpochInstant(time.Millisecond), true},
	{instantKind, readEpochInstant(time.Second), true},
	{instantKind, readEpochInstant(time.Microsecond), true},
	{instantKind, readEpochInstant(time.Nanosecond), true},
	{dateTimeKind, readISODateTime, false},
	{dateTimeKind, readOtherDateTime, false},
	{dateTimeKind, readEpochDateTime(time.Second), true},
	{dateTimeKind, readEpochDateTime(time.Millisecond), true},
	{wallClockKind, readWallClock, false},
	{dateKind, readDate, false},
	{timeKind, readTime, false},
	{zonedTimeKind, readZonedTime, false},
	{textKind, readCalendarParts, true},

	{durationKind, readDurationText, false},
	{durationKind, readDurationIn(time.Millisecond), true},
	{durationKind, readDurationIn(time.Nanosecond), true},
	{numberKind, readTicks, true},

	{decimalKind | notFiniteKind, readQuotedNumber, false},
	{numberKind | float32Kind, readQuotedNumber, true},
	{float32Kind, readFloat32, false},
	{numberKind, readWidenedFloat, true},
	{numberKind, readUnsigned, true},

	{uuidKind, readUUID, false},
	{objectIDKind, readObjectID, false},
	{linkKind, readLinkKey, false},
	{charsKind, readCharacters, false},
	{textKind, readAbsoluteURI, true},

	{bytesKind, readBase64, true},
	{bytesKind, readHex, true},
	{bytesKind, readPythonBytes, true},
	{bytesKind, readUTF8, true},
	{bytesKind, readLatin1, true},
	{bytesKind, readByteList, false},
}

// The spellings that the code names.
const (
	isoInstant = 0
	trimmed    = 1
)
