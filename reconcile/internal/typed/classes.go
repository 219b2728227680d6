package typed

import (
	"regexp"
	"strings"
)

// A .NET mapper adds the name of its class to an instance of a subclass. Most logs do not have it, so the normal form
// leaves it out. It is still held against the log where that has it, and against the key's other stored values.

// className matches .NET's name for a class with its assembly: "Shop.Refund, Shop" or "Shop.Box`1[[…]], Shop".
var className = regexp.MustCompile("^[\\w.+<>]+(`\\d[\\w.+`]*\\[\\[.*\\]\\])?, [\\w.-]+$")

// classAt is a class that a field holds. The name is "" for an object that is stored with none.
type classAt struct {
	at   path
	name string
}

// classIn returns the class that a member of an object names, or "". Its assembly and its type arguments are left out,
// since libraries spell them differently.
func classIn(n *node, member string) string {
	class := n.member(member)
	if class == nil || !className.MatchString(class.text) {
		return ""
	}
	return class.text[:strings.IndexAny(class.text, "`,")]
}

// dropStoredClass notes the class of a stored object, and removes it.
func (z *Normalizer) dropStoredClass(n *node, at path) {
	if z.rules.TypeField == "" || n.syntax != object {
		return
	}
	class := classIn(n, z.rules.TypeField)
	z.classList = append(append(z.classList, class...), ' ')
	z.classes[classAt{at, class}] = true
	if class != "" {
		n.remove(z.rules.TypeField)
		z.kinds[at] |= classKind
	}
}

// Classes lists the classes that were left out of the last stored value. It is "" if there were none.
func (z *Normalizer) Classes() string { return strings.TrimRight(string(z.classList), " ") }

// dropLoggedClass removes the class from a logged object, unless the stored objects in its place all have others.
func (z *Normalizer) dropLoggedClass(n *node, at path) {
	if z.rules.TypeField == "" || n.syntax != object {
		return
	}
	hasClass := z.kinds[at]&classKind != 0
	isNamed := false
	for _, member := range []string{"$type", z.rules.TypeField} { // the first is Json.NET's
		class := classIn(n, member)
		isNamed = isNamed || class != ""
		if class != "" && (!hasClass || z.classes[classAt{at, class}] || z.classes[classAt{at, ""}]) {
			n.remove(member)
		}
	}
	if hasClass && (!isNamed || z.classes[classAt{at, ""}]) {
		z.omit(z.rules.TypeField, UnloggedClass, "")
	}
}
