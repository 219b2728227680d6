package typed

import (
	"cmp"
	"fmt"
)

// Omission is something that was left out of a comparison, since one side cannot have it. The examiner is told of each.
type Omission struct {
	Collection, Field string
	Cause             Cause
	decimals          string // that were compared, for LostDigits
}

// Cause says why something was left out.
type Cause uint8

// The causes of an [Omission].
const (
	Undeclared    Cause = iota // the collection does not declare the field
	UnloggedClass              // the field names a class, and the log does not
	LostDigits                 // the log's spelling of a time has fewer digits than the stored one
	UnknownZone                // a time's zone is of a class that is not known
)

func (z *Normalizer) omit(field string, cause Cause, decimals string) {
	z.Omitted[Omission{z.collection, field, cause, decimals}] = true
}

func fieldName(collection, field string) string {
	return fmt.Sprintf("%.80q of %.80q", cmp.Or(field, "[]"), collection)
}

// What names the thing that was not compared.
func (o Omission) What() string {
	field := fieldName(o.Collection, o.Field)
	switch {
	case o.Cause == Undeclared:
		return "the logged field " + field
	case o.Cause == UnloggedClass:
		return "the class in " + field
	case o.Cause == UnknownZone:
		return "the time zone in " + field
	case o.decimals == "0":
		return "fractions of a second in " + field
	}
	return "all but " + o.decimals + " decimals of a second in " + field
}

// Why gives the cause as a clause.
func (o Omission) Why() string {
	return [...]string{
		Undeclared:    "it is not a column, as after a migration that dropped it",
		UnloggedClass: "the log names none",
		LostDigits:    "the log's spelling has no place for them",
		UnknownZone:   "its class is not known",
	}[o.Cause]
}
