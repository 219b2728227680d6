// Package realm reads the files of Realm, the mobile object store, in file formats 2 to 24.
//
// A file is a header and then nodes, with no pages and no checksums. A commit writes the nodes that
// it changed into free space, stores the new top node's offset in the idle slot, and flips one bit.
//
//	header  | top ref 0 | top ref 1 | "T-DB" | format 0, format 1 | - | select bit |
//	node    | "AAAA" | flags | count, 24 bits, big-endian | payload | padding to 8 bytes |
//
//	top ─┬─ table names
//	     ├─ tables ── table ─┬─ spec: types, names, attributes, enumerations, column keys
//	     │                   ├─ search indexes
//	     │                   └─ cluster tree ── inner node ── cluster: up to 256 rows
//	     ├─ free list: offsets, lengths, versions               ├─ object keys
//	     └─ version, history                                    └─ one leaf for each column
//
// In the streaming form, which exports and compaction write, top ref 0 is all ones and the real one
// is in a footer. A list or a set is a B+tree of column leaves; a dictionary is a pair of them.
//
// Versions differ so:
//
//	2 to 8  As 9, but for what is not read: search indexes and the history. Before 5 a date is whole seconds.
//	        Before 6 a node may start with other bytes than "AAAA"; see node.go.
//	9       No clusters: a table is one B+tree for each column, and a row has a position but no key.
//	        Lists of values are subtables. Primary keys are named in the table "pk".
//	10, 11  Clusters.
//	20      Decimals, ObjectIds and embedded objects.
//	21, 22  UUIDs, mixed values, sets, and dictionaries in the shape of a cluster tree.
//	23      Dictionaries as two B+trees.
//	24      Narrow decimals; collections inside mixed values; link lists are of the link type.
//
// The code calls all of 2 to 9 "format 9", or "legacy".
// Each of these shows in the shape of the nodes, which is what the reader goes by: an upgrade
// takes several commits, and an interrupted one leaves tables of both kinds.
//
// A record is a row, rendered as JSON with its embedded objects inside it. Its page is its cluster,
// and its offset is that of its primary key. Past records come from earlier versions, and only
// from nodes that the free lists prove were never written over (history.go). A commit that was killed, and a
// copy that was taken during commits, are told by interrupted.go.
//
// Where the nodes above the rows are lost, unrooted.go and salvage.go find the clusters, and guess.go and
// shape.go their columns. Only a cluster ties its leaves together, so its rows are lost with it.
package realm
