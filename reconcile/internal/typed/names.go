package typed

import (
	"fmt"
	"slices"
	"strings"
)

// A JSON library may have a naming policy: ASP.NET logs the stored field UnitPrice as unitPrice, and others write
// unit_price. Which logged name is which stored one is learnt, so that a field renamed in one record stays a finding.

var withoutSeparators = strings.NewReplacer("_", "", "-", "")

// foldName returns what all the spellings of a name share. A name such as _id or $type has only one.
func foldName(name string) string {
	if strings.HasPrefix(name, "_") || strings.HasPrefix(name, "$") {
		return name
	}
	return strings.ToLower(withoutSeparators.Replace(name))
}

// rename gives the members of a logged object their stored names.
func (z *Normalizer) rename(n *node, at path) {
	if n.syntax != object || z.observer == nil && (z.habits == nil || !z.habits.renames) {
		return
	}
	renamed := node{syntax: object}
	for i := range n.items {
		name := n.items[i].name
		stored := z.habits.of(z.collection, at.member(name)).storedName
		if z.observer != nil {
			stored = z.observer.noteName(z, name, at)
		}
		if stored == "" || z.kinds[at.member(name)] != 0 {
			continue
		}
		if renamed.items == nil {
			renamed.items = slices.Clone(n.items)
		}
		renamed.items[i].name = stored
	}
	if renamed.items != nil && renamed.sortMembers() {
		n.items = renamed.items
	}
}

// noteName returns the stored name of a logged member, or "" if that is the same or there is none.
func (o *observer) noteName(z *Normalizer, name string, parent path) string {
	at := parent.member(name)
	if z.kinds[at] != 0 {
		o.count(&o.habit(at).sameName)
		return ""
	}
	stored := o.names[parent.member(foldName(name))]
	if stored != "" {
		h := o.habit(at)
		h.name = name
		if h.storedName == "" || h.storedName == stored {
			h.storedName = stored
			o.count(&h.otherName)
		}
	}
	return stored
}

// settleNames keeps the names that nearly all records agree on. Once some field has shown that there is a naming
// policy, a field that few records have may follow it too.
func (h *Habits) settleNames() {
	for _, field := range h.fields {
		h.renames = h.renames || field.otherName >= minOutvoting*max(field.sameName, 1)
	}
	for _, field := range h.fields {
		if !h.renames || field.otherName < minOutvoting*field.sameName {
			field.storedName = ""
		}
	}
}

// Renamed gives an example of the log's naming policy, such as `"unitPrice" of "orders" is "UnitPrice"`, or "".
func (h *Habits) Renamed() string {
	for _, id := range h.order {
		if field := h.fields[id]; field.storedName != "" {
			return fmt.Sprintf("%s is %.80q", fieldName(id.collection, field.name), field.storedName)
		}
	}
	return ""
}
