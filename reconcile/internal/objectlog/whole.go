package objectlog

import (
	"bytes"
	"context"
	"slices"

	"radarfs/internal/containers"
	"radarfs/internal/jsontext"
	"radarfs/reconcile/auditlog"
)

// A wholeEntry is the note that an entry spoke of a container.
type wholeEntry struct {
	container *container
	line      auditlog.Position
	time      auditlog.Time
	// clears says that the entry took members away, and may not have said which.
	clears bool
	// removes says that it took the container away, and makes that it put one there.
	removes, makes bool
}

// scanDivided reads every entry, and divides each that speaks of a whole container.
func (l *Log) scanDivided(ctx context.Context, visitor Visitor) error {
	return l.log.ScanContext(ctx, func(worker int) func(*auditlog.Entry) {
		visit := visitor(worker)
		return func(e *auditlog.Entry) {
			c := l.paths.of(e)
			if c == nil || !canBeContainer(e) {
				visit(e, false)
				return
			}
			d := divider{paths: l.paths, line: cloneEntry(e)}
			d.divide(d.line, c)
			l.mutex.Lock()
			for _, piece := range d.entries {
				l.restated[piece.Position] = piece
			}
			for _, note := range d.notes {
				l.wholeLogs[note.at] = note.wholeEntry
			}
			l.mutex.Unlock()
			for _, piece := range d.entries {
				visit(piece, piece.Position != e.Position)
			}
		}
	})
}

// canBeContainer reports whether an entry's values are of a kind that can spell a container.
// The same key may at another time have held a string.
func canBeContainer(e *auditlog.Entry) bool {
	fits := func(v auditlog.Value) bool { return !v.Given() || isComposite(documentOf(v)) }
	return !e.Op.OnFields() && fits(e.Old) && fits(e.New)
}

// A divider turns one line into entries.
type divider struct {
	paths   *paths
	line    *auditlog.Entry
	count   auditlog.Position // of positions taken. Each member takes bytes of the line, so they all lie within it.
	entries []*auditlog.Entry
	notes   []placedNote
}

type placedNote struct {
	wholeEntry
	at auditlog.Position
}

// contents is a logged container, taken apart.
type contents struct {
	own     auditlog.Value // its attributes
	members []member
	nested  []member // attributes that are collections
}

type member struct {
	key   string
	value []byte
}

// divide adds the entry for a container's own record, if it has one, and one for each member that the entry changes.
func (d *divider) divide(e *auditlog.Entry, c *container) {
	before, after := d.takeApart(e.Old, c), d.takeApart(e.New, c)
	own := *e
	own.Old, own.New = before.own, after.own
	own.Position = d.nextPosition()
	if c.Name != (containers.Name{}) && (!c.unrecorded || e.Op == auditlog.Delete) {
		d.entries = append(d.entries, &own)
	}
	// Without the old value, a value that has only attributes may be all that the application logs of a folder.
	replaces := e.Op != auditlog.Insert && !e.Old.Given() && (len(after.members) > 0 || len(c.Attributes) == 0)
	d.notes = append(d.notes, placedNote{at: own.Position, wholeEntry: wholeEntry{
		container: c, line: d.line.Position, time: e.Time,
		clears:  e.Op == auditlog.Delete || (replaces && c.Kind == containers.Collection),
		removes: e.Op == auditlog.Delete, makes: e.Op != auditlog.Delete,
	}})
	d.compare(e, c.Path, before.members, after.members)
	d.compare(e, c.Path, before.nested, after.nested)
}

func (d *divider) nextPosition() auditlog.Position {
	d.count++
	return d.line.Position + d.count - 1
}

// compare adds an entry for each member that differs.
func (d *divider) compare(whole *auditlog.Entry, path string, before, after []member) {
	add := func(op auditlog.Op, key string, old, value []byte) {
		e := &auditlog.Entry{
			Time: whole.Time, User: whole.User, Op: op, Key: []byte(key), Collection: []byte(path), HasCollection: true,
			Old: auditlog.Value{Text: old}, New: auditlog.Value{Text: value},
		}
		if c := d.paths.byPath[containers.Join(path, key)]; c != nil && canBeContainer(e) {
			d.divide(e, c)
			return
		}
		e.Position = d.nextPosition()
		d.entries = append(d.entries, e)
	}
	old := map[string][]byte{}
	for _, m := range before {
		old[m.key] = m.value
	}
	for _, m := range after {
		previous, existed := old[m.key]
		delete(old, m.key)
		switch {
		case existed && !bytes.Equal(previous, m.value):
			add(auditlog.Update, m.key, previous, m.value)
		case existed:
		case whole.Op == auditlog.Insert || whole.Old.Given():
			add(auditlog.Insert, m.key, nil, m.value)
		default:
			add(auditlog.Put, m.key, nil, m.value)
		}
	}
	for _, m := range before {
		if _, gone := old[m.key]; gone {
			delete(old, m.key)
			add(auditlog.Delete, m.key, m.value, nil)
		}
	}
}

func (d *divider) takeApart(v auditlog.Value, c *container) (parts contents) {
	text := documentOf(v)
	if !v.Given() || c.Kind == containers.Alias || (text[0] == '[' && c.Kind != containers.Collection) {
		return contents{own: v}
	}
	own := []byte{'{'}
	var walk func(text []byte, isField bool)
	walk = func(text []byte, isField bool) {
		if text[0] == '[' { // a set, whose members are records with an empty value
			for element := range jsontext.Elements(text) {
				key := jsontext.AppendCompact(nil, element)
				parts.members = append(parts.members, member{string(jsontext.Text(key, new([]byte))), []byte(`""`)})
			}
			return
		}
		for name, value := range jsontext.Members(text) {
			m := member{string(name), value}
			isAttribute := !isField && (c.Kind == containers.Owner || slices.Contains(c.Attributes, m.key))
			nested := d.paths.byPath[containers.Join(c.Path, m.key)]
			switch {
			case !isField && m.key == c.Field && len(c.Attributes) > 0 && isComposite(value):
				walk(value, true)
			case !isAttribute:
				parts.members = append(parts.members, m)
			case nested != nil && nested.Kind == containers.Collection && isComposite(value):
				parts.nested = append(parts.nested, m)
			default:
				own = appendMember(own, name, value)
			}
		}
	}
	walk(text, false)
	parts.own = auditlog.Value{Text: append(own, '}')}
	return parts
}

// appendMember adds to an object that is still open.
func appendMember(object, name, value []byte) []byte {
	if object[len(object)-1] != '{' {
		object = append(object, ',')
	}
	return append(jsontext.AppendName(object, name), value...)
}
