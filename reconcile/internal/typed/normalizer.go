package typed

import (
	"hash/maphash"
	"slices"
	"strings"
	"time"

	"radarfs/carver"
	"radarfs/internal/jsontext"
)

// Rules are what is known of a database before any value is read.
type Rules struct {
	carver.Conversions
	Zone    *time.Location                          // of the logged times that name none; UTC if nil
	Columns func(collection string) []carver.Column // nil if collections declare no fields

	// KeyField is the field that the examiner chose as the key, or "". A link still has the engine's key, and KeyByField
	// gives the other for it. If no record has that key it gives one that none has either.
	KeyField   string
	KeyByField func(collection, engineKey string) string
}

// A path names a field within a record, such as "lines[].price", by a hash. All elements of an array share one.
type path uint64

var pathSeed = maphash.MakeSeed()

const root path = 0

func (p path) member(name string) path {
	return path(maphash.Comparable(pathSeed, struct {
		parent path
		name   string
	}{p, name}))
}

func (p path) element() path { return path(maphash.Comparable(pathSeed, p)) }

// child returns the path of one of n's items.
func (p path) child(n, item *node) path {
	if n.syntax == object {
		return p.member(item.name)
	}
	return p.element()
}

// A scalar is a value that can be a map's key. For a set, its text is the JSON.
type scalar struct {
	syntax syntax
	text   string
}

func scalarOf(n *node) scalar {
	if n.isScalar() {
		return scalar{n.syntax, n.text}
	}
	return scalar{n.syntax, n.json()}
}

func (s scalar) node() node { return node{syntax: s.syntax, text: s.text} }

type valueAt struct {
	at    path
	value scalar
}

// Normalizer puts the values of one key after another in their normal form. One goroutine uses it at a time.
// For each key, call Start, then Stored for every stored value, and then Logged.
// If Repeat then returns true, call Stored and Logged for them all again.
type Normalizer struct {
	rules  *Rules
	habits *Habits
	zeros  map[string]string // the normal form of each column's zero value

	// Omitted names the fields that were left out of some comparison.
	Omitted map[Omission]bool

	// ByFields says that the key has entries that name only some fields, so that its documents must stay objects.
	ByFields bool

	collection string
	kinds      map[path]kinds   // of the key's stored values
	stored     map[valueAt]bool // their scalars and sets
	fit        int

	classes   map[classAt]bool // of the key's stored values
	classList []byte           // of the last one

	fractions  []valueAt                     // the stored times that have a fraction of a second
	nameAt     map[path]string               // the names of their fields
	cutTimes   map[decimals]map[valueAt]bool // the same times, cut short; filled on first need
	coarse     map[path]decimals             // the fields whose times are compared cut short
	mustRepeat bool                          // a field has become coarse

	observer *observer // not nil while habits are being learnt
}

// NewNormalizer returns a normalizer. With nil habits, it knows only what each key's own stored values tell.
func NewNormalizer(rules *Rules, habits *Habits) *Normalizer {
	return &Normalizer{rules: rules, habits: habits, zeros: map[string]string{}, Omitted: map[Omission]bool{}}
}

// Start forgets the last key, and begins one of the given collection.
func (z *Normalizer) Start(collection string) {
	z.collection = collection
	z.coarse = nil
	z.forgetValues()
}

// Repeat reports whether the key's logged values have changed the normal form of its stored ones. If so, it forgets the
// values, and keeps what they showed.
func (z *Normalizer) Repeat() bool {
	if !z.mustRepeat {
		return false
	}
	z.forgetValues()
	return true
}

func (z *Normalizer) forgetValues() {
	z.mustRepeat = false
	z.fractions = z.fractions[:0]
	z.cutTimes = nil
	if z.kinds == nil || len(z.stored)+len(z.kinds) > 1024 { // clearing a map takes as long as it once was large
		z.kinds = map[path]kinds{}
		z.stored = map[valueAt]bool{}
		z.classes = map[classAt]bool{}
		z.nameAt = map[path]string{}
	}
	clear(z.classes)
	clear(z.nameAt)
	clear(z.kinds)
	clear(z.stored)
}

// Value is a stored or a logged value.
type Value struct {
	JSON       []byte
	Collection string
	Key        []byte // as the log has it; not needed for a stored value
	// Cleared reports whether the engine has since cleared this value's links to a record. It may be nil.
	Cleared func(collection, key string) bool
}

// Stored returns the normal form of a stored value, and notes what it holds.
func (z *Normalizer) Stored(v Value) []byte {
	z.classList = z.classList[:0]
	n, ok := parse(v.JSON)
	if !ok {
		return v.JSON
	}
	if z.ByFields && z.rules.NamesClasses && n.syntax == object {
		n.remove("$class") // or {"$class":…,"data":[…]} would be taken for a list
	}
	z.rules.decode(&n)
	z.note(&n, root)
	return z.finish(&n, v)
}

// Logged returns the normal form of a logged value.
func (z *Normalizer) Logged(v Value) []byte {
	n, ok := parseLogged(v.JSON)
	if !ok {
		return v.JSON
	}
	z.rules.decode(&n)
	z.rename(&n, root)
	z.dropIDProperty(&n, string(v.Key))
	z.fit = 0
	for i := range n.items {
		if z.kinds[root.child(&n, &n.items[i])] != 0 {
			z.fit++
		}
	}
	z.respell(&n, root)
	return z.finish(&n, v)
}

// Fit counts the top-level fields of the last logged value that the key's stored values have too.
func (z *Normalizer) Fit() int { return z.fit }

// parseLogged also looks inside a string, since a log may hold a whole document as one.
func parseLogged(text []byte) (node, bool) {
	n, ok := parse(text)
	if ok && n.syntax == str {
		inner := []byte(n.text)
		if first := jsontext.At(inner, jsontext.SkipSpace(inner, 0)); first == '{' || first == '[' {
			if document, ok := parse(inner); ok {
				return document, true
			}
		}
	}
	return n, ok
}

func (z *Normalizer) finish(n *node, v Value) []byte {
	if z.rules.Columns != nil {
		z.applyColumns(n, z.rules.Columns(v.Collection), v)
	}
	return n.appendJSON(make([]byte, 0, len(v.JSON)))
}

var plainKinds = [...]kinds{
	literal: literalKind, number: numberKind, str: textKind, array: listKind, object: objectKind,
}

// note records the types and the values within a stored value.
func (z *Normalizer) note(n *node, at path) {
	z.dropStoredClass(n, at)
	z.cutIfCoarse(n, at)
	kind := n.kinds
	if kind&clockKinds != 0 && strings.Contains(n.text, ".") {
		z.fractions = append(z.fractions, valueAt{at, scalarOf(n)})
		z.nameAt[at] = n.name
	}
	if kind&wallClockKind != 0 {
		z.omit(n.name, UnknownZone, "")
	}
	if kind&^(enumKind|wrapperKind|linkKind|instanceKind) == 0 {
		kind |= plainKinds[n.syntax]
	}
	z.kinds[at] |= kind
	for i := range n.items {
		z.note(&n.items[i], at.child(n, &n.items[i]))
	}
	if n.isScalar() || kind&setKind != 0 {
		z.stored[valueAt{at, scalarOf(n)}] = true
	}
	if z.observer != nil {
		z.observer.noteStored(n, at, kind)
	}
}

// respell rewrites a logged value in its normal form.
func (z *Normalizer) respell(n *node, at path) {
	if at != root {
		z.rename(n, at)
	}
	z.undoMapping(n, at)
	if z.observer != nil {
		z.observer.noteLogged(z, n, at)
	} else {
		z.noteLostDigits(n, at)
	}
	if normal, ok := z.read(n, at); ok {
		n.become(normal)
		z.cutLogged(n, at)
		return
	}
	z.cutLogged(n, at)
	for i := range n.items {
		z.respell(&n.items[i], at.child(n, &n.items[i]))
	}
	if n.syntax == array && z.isSet(n, at) {
		n.sortElements()
	}
}

// isStored reports whether the key has stored a scalar in a field.
func (z *Normalizer) isStored(n *node, at path) bool {
	return n.isScalar() && (z.stored[valueAt{at, scalarOf(n)}] || n.isNull() && z.rules.DropsNulls)
}

// read returns the normal form of a logged value that stands for a scalar. It returns false to leave it as it is.
func (z *Normalizer) read(n *node, at path) (node, bool) {
	held, habit := z.kinds[at], z.habits.of(z.collection, at)
	if n.syntax == literal || z.isStored(n, at) && !z.isOnlyByChance(n, held, habit) {
		return node{}, false
	}
	if n.isScalar() {
		if named, ok := habit.enum[scalarOf(n)]; ok {
			return named.node(), true
		}
	}
	// No stored value need be left, so the best spelling is chosen first among those that give one, then among those
	// that the application uses, and then by what is usual.
	var best node
	bestRank := 0
	for i := range spellings {
		s := &spellings[i]
		isUsed := habit.used[i] > habit.unused[i]
		isUsual := held&s.of != 0 && !s.ambiguous || i == trimmed || i == isoInstant && held == 0 && habit.held == 0
		if held&s.of == 0 && !isUsed && !isUsual || habit.rulesOut(i) {
			continue
		}
		normal, ok := s.read(z.rules, n)
		rank := 0
		switch {
		case !ok:
		case z.isStored(&normal, at):
			return normal, true
		case isUsed:
			rank = 1 + habit.used[i]
		case isUsual:
			rank = 1
		}
		if rank > bestRank {
			best, bestRank = normal, rank
		}
	}
	return best, bestRank > 0
}

// ambiguousNormalForms are the types whose normal form, base64 or seconds, is also a spelling of a different value.
const ambiguousNormalForms = bytesKind | durationKind

// isOnlyByChance reports whether a logged value that looks like the normal form of a stored one means something else,
// as "1234" does in a field whose bytes are logged in hex: the normal form of bytes is base64.
func (z *Normalizer) isOnlyByChance(n *node, held kinds, habit *habit) bool {
	if held&ambiguousNormalForms == 0 {
		return false
	}
	for i := range spellings {
		if habit.used[i] >= minOutvoting*max(habit.asIs, 1) {
			_, ok := spellings[i].read(z.rules, n)
			return ok
		}
	}
	return false
}

// isSet reports whether a logged array, whose elements are in their normal form, stands for a set.
func (z *Normalizer) isSet(n *node, at path) bool {
	switch z.kinds[at] & (setKind | listKind) {
	case setKind:
		return true
	case listKind:
		return false
	case setKind | listKind:
		sorted := node{syntax: array, items: slices.Clone(n.items)}
		sorted.sortElements()
		return z.stored[valueAt{at, scalarOf(&sorted)}]
	}
	habit := z.habits.of(z.collection, at)
	return habit.sets > habit.lists
}
