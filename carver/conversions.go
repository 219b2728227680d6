package carver

import "time"

// Conversions say how an engine, or its usual object mapper, changes what an application gives it to store. The
// application logs what it gave, so a logged value is converted in the same way before it is compared.
type Conversions struct {
	// DatePrecision is the unit to which a date is rounded down. Zero keeps every digit.
	DatePrecision time.Duration
	// DatesAsText says that a date is stored as a string with seven decimals: "2026-03-01T10:00:00.1200000Z".
	DatesAsText bool
	// DurationsAsTicks says that a duration is stored as an integer, in units of 100 ns.
	DurationsAsTicks bool
	// WidensFloats says that a 32-bit float is stored in 64 bits, so that 27.18 becomes 27.18000030517578.
	WidensFloats bool
	// EnumsAsNames says that an enum is stored by its name, where a log may have its number.
	EnumsAsNames bool
	// TrimsText says that a string loses its outer white space, and that an empty one becomes null.
	TrimsText bool
	// DropsNulls says that a field that is null is not stored.
	DropsNulls bool
	// IDAsKey says that an object's property Id, or CLASSId, is stored only as its key or its "_id".
	IDAsKey bool
	// NamesClasses says that an object is stored with its "$class", which a log does not have.
	NamesClasses bool
	// TypeField is the field in which a mapper names the class of an instance of a subclass, or "".
	TypeField string
	// MergesUpdates says that an update keeps the fields that it does not name.
	MergesUpdates bool
	// FoldsCollections says that the names of collections ignore letter case.
	FoldsCollections bool
}

// SchemaReader is a [Survey] of a format in which each collection declares its fields.
type SchemaReader interface {
	// Columns returns a collection's fields as the live state declares them, or nil if they are not known for sure.
	// It is safe for concurrent use, and the caller does not change the list.
	Columns(collection string) []Column
}

// Column is a field that every record of a collection has.
type Column struct {
	Name       string
	PrimaryKey bool
	// Zero is the JSON that the engine gives a record which was written without the field, or "" if that is null.
	Zero string
	// LinksTo names the collection that the field refers to, singly or in a list, set or dictionary. The engine clears
	// such a link when its target is deleted.
	LinksTo string
	// Embedded gives the columns of the objects that the field holds, singly or in a list. It is nil otherwise.
	Embedded func() []Column
}
