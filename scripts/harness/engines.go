//go:build linux

package main

import "path/filepath"

// An engine says how to run one kind of database, and how to give its files to radarfs.
type engine struct {
	name    string
	command []string // that starts its driver
	options []string // that its driver knows; a seed picks each or not, at even odds

	snapshot string   // what radarfs is given, within the database's folder
	backup   string   // the same within a backup's folder; empty if the engine has no tool for backups
	flags    []string // that radarfs needs

	keepsRevisions bool // every committed value stays in the file until it is compacted
	cannotAbort    bool
	realClock      bool // it stores the time of day, and cannot be given the log's simulated clock
}

// allEngines returns the engines, whose compiled drivers lie in a folder.
func allEngines(built string) []*engine {
	python := func(name string) []string { return []string{"python3", "scripts/harness/drivers/driver.py", name} }
	inGo := func(name string) []string { return []string{filepath.Join(built, "godriver"), name} }
	java := []string{
		"java", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData", // these halve the cost of a start
		"-cp", built + ":" + filepath.Join(built, "jars", "*"), "NitriteDriver",
	}
	return []*engine{
		{
			name: "lmdb", command: python("lmdb"), options: []string{"collections", "writemap", "compact-backup"},
			snapshot: "data.mdb", backup: "data.mdb",
		},
		{
			name: "mdbx", command: python("mdbx"), options: []string{"collections", "writemap", "compact-backup"},
			snapshot: "mdbx.dat", backup: "mdbx.dat",
		},
		{
			name: "bdb", command: python("bdb"), options: []string{"collections", "hash", "small-cache"},
			snapshot: "data.db", backup: "data.db",
		},
		{
			name: "bbolt", command: inGo("bbolt"), options: []string{"collections", "no-freelist"},
			snapshot: "data.db", backup: "data.db",
		},
		{
			name: "etcd", command: inGo("etcd"), options: []string{"defragment", "raft-snapshots"},
			snapshot: "member", backup: "snapshot.db", keepsRevisions: true,
		},
		{
			name: "zodb", command: python("zodb"), options: []string{"collections", "objects"},
			snapshot: "Data.fs", backup: "Data.fs", keepsRevisions: true,
		},
		{
			name: "durus", command: python("durus"), options: []string{"collections", "objects"},
			snapshot: "data.durus", keepsRevisions: true,
		},
		{
			name: "nitrite", command: java, options: []string{"collections", "compress"},
			snapshot: "data.db", flags: []string{"--key-field", "name"}, cannotAbort: true, realClock: true,
		},
	}
}
