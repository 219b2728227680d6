// Package infer learns the layout of a paged file from its bytes, and carves files by what it learnt.
//
// A [Profile] is the result: short JSON that a person can edit, and an engine like any other.
//
//	| header | entry 0 | entry 1 | … →    free    ← … | item 1 | item 0 |
//	  match    pointer                                  lengths, fixed bytes, key, value
//	  count    lengths
//
// [Learn] knows no format. It goes through these steps, each of which passes several candidates on:
//
//	sample.go    choose the parts of the file to search, and find the known records in them
//	column.go    find columns of numbers that could be a directory's pointers, at every page size
//	example.go   pair each known record with the pointer that leads to it
//	guess.go     or guess records from the way in which items fill a page (sum.go, boundary.go, alternate.go)
//	fields.go    find the fields that lead from a pointer to the key and the value (fit.go, build.go)
//	count.go     find where the directory starts, and the number that says where it ends (end.go)
//	score.go     carve the sample with each candidate, and keep the best
//	refine.go    find what tells a page of records, its fixed bytes and further kinds (match.go, fixed.go, variant.go)
//	explain.go   say what speaks for the result, and what the sample leaves open
//
// Suppose that many pages have the 16-bit numbers 4060, 4021, 3990 at offsets 16, 18, 20. That is a column: numbers at
// even steps that could be pointers. If known keys lie 8 bytes past the places that they name, each such record and
// its pointer is an example. The search then looks, in those 8 bytes, for numbers that rise and fall with the lengths
// of the examples' keys and values, and in the header for one that rises and falls with the length of the column.
//
// A profile is defined in profile.go, read by parse.go and check.go, and carves through page.go and engine.go.
package infer
