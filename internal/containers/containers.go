// Package containers is what an object database's engine and package reconcile tell each other.
//
// In ZODB and Durus a container may lie in another, and nothing in the file says whether the application takes it
// for a collection of records or for one value. So the engine asks how the audit log speaks of it. In turn, the log may
// speak of a whole collection in one entry, or spell out an object that a record only refers to, and reconcile
// asks the engine what lies at a path or behind a reference.
package containers

// Loose is the collection of the objects that are in no container, and are no part of another record.
const Loose = "$objects"

// Join returns the path of what a collection holds under a key. The root's path is empty.
func Join(collection, key string) string {
	if collection == "" {
		return key
	}
	return collection + "/" + key
}

// Store is a carver.Store whose records depend on the audit log.
type Store interface {
	// CompareWith is called before the survey. other is the snapshot's baseline or the baseline's snapshot, or nil.
	CompareWith(log AuditLog, other Store)
	// Holds reports whether a collection holds an object, or once did. Such an object is never written as a part of
	// another record. Packing forgets the past, so two copies agree on that only if each asks the other.
	Holds(oid uint64) bool
}

// AuditLog is what an engine may ask of an audit log. The first question costs a pass over all of it.
type AuditLog interface {
	// Collections lists the collections that entries name, sorted. It has "" if some entry names none.
	Collections() []string
	// Value reports whether an entry has that collection and key, and returns the last whole value given, or nil.
	Value(collection string, key []byte) (value []byte, logged bool)
}

// Survey is a carver.Survey of an object database.
type Survey interface {
	// Containers lists every path that ever led to a collection. The caller must not change the list.
	Containers() []Container
	// ShowsReferences reports whether the value of some record may have {"$oid":…} in it.
	ShowsReferences() bool
	// Referent says what such a reference leads to. database is empty for an object in the same file.
	Referent(oid, database string) Referent
}

// Name is the collection and the key of a record.
type Name struct{ Collection, Key string }

// Kind is the way in which a path leads to a collection.
type Kind uint8

// The kinds.
const (
	Collection Kind = iota // it is the collection's path
	Alias                  // it leads to a collection that has another path
	Owner                  // it is a record with a collection among its attributes
)

// Container is a path that leads to a collection.
type Container struct {
	Path string
	// Name is the entry that holds it. It is zero for a collection that is an attribute.
	Name Name
	Kind Kind
	Live bool
	// HasRecord says that there is a record of that name, whose value is the container's own attributes.
	HasRecord bool

	// The rest is for the kind Collection.
	IsSet      bool
	Attributes []string // their names
	Field      string   // the attribute in which it keeps its entries, if it has one
	Removals   []int64  // the offsets of the transactions that took a container from this path
}

// Referent is what a reference leads to.
type Referent struct {
	Elsewhere    bool   // it is in another database
	IsCollection bool   // its entries are records
	IsPart       bool   // it is in the value of some record, and has none of its own
	Records      []Name // whose value it is, or was
}
