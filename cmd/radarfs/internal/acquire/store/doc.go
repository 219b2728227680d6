// Package store captures a live database and keeps the snapshots, on Linux.
//
//	DIR/000001-20260302T080000Z/   a snapshot: see package manifest
//	DIR/.partial-…/                one being made or removed; cleared at the next start
//	DIR/evicted.jsonl              a line for each snapshot that made room for another
//
// A snapshot gets its name by one rename, after all of it is on disk, and loses it by one rename
// before any of it is removed. So it is there whole or not at all.
package store
