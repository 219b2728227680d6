// Package typed decides when a stored value of a type that JSON lacks equals the way a log spells it.
//
// An engine stores a date, and the application logs it with whatever JSON library it has:
//
//	stored    {"due":{"$date":"2024-04-19T11:20:34.044Z"},"tags":{"$set":["a","b"]}}
//	logged    {"due":"2024-04-19T13:20:34.0449301+02:00","tags":["b","a"]}
//	logged    {"due":1713525634044,"tags":["a","b"]}
//	normal    {"due":"2024-04-19T11:20:34.044Z","tags":["a","b"]}
//
// A [Normalizer] rewrites both sides in one normal form, which is plain JSON, so that they can be compared by digest
// like any other values. It works on one key at a time, in two steps:
//
//  1. A stored value says what it is, so its normal form depends on nothing else (forms.go, python.go). The normalizer
//     notes which types and values the key has in each field.
//  2. A logged value does not: "1234" may be text, a decimal, or bytes in hex or in base64. Each spelling of the types
//     that the field has is tried (spellings.go). One that gives a stored value is taken.
//
// Trying several spellings would let an intruder swap one reading for another, as by storing the bytes "YWJj" where the
// log has "YWJj" for the bytes "abc". So the [Habits] of the application are learnt first, from many keys: a spelling
// is not taken in a field where the other keys show that the application does not use it. Habits also say how to read
// a logged value of which no stored copy is left, so that one entry's new value meets the next one's old value.
//
// What an object mapper does to whole objects, such as storing Id as _id, is in mapper.go, classes.go and
// columns.go. A log may also have its own names for fields (names.go), or fewer digits of a time (precision.go).
package typed
