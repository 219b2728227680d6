// Package engines is the registry of the formats that radarfs reads. Each lives in a sub-package.
package engines

import (
	"slices"

	"radarfs/carver"
	"radarfs/engines/bbolt"
	"radarfs/engines/bdb"
	"radarfs/engines/durus"
	"radarfs/engines/etcd"
	"radarfs/engines/litedb"
	"radarfs/engines/lmdb"
	"radarfs/engines/mdbx"
	"radarfs/engines/nitrite"
	"radarfs/engines/ravendb"
	"radarfs/engines/realm"
	"radarfs/engines/zodb"
)

var registry = []carver.Engine{
	lmdb.New(),
	mdbx.New(),
	bdb.New(),
	bbolt.New(),
	etcd.New(),
	zodb.New(),
	durus.New(),
	litedb.New(),
	realm.New(),
	ravendb.New(),
	nitrite.New(),
}

// All returns every engine.
func All() []carver.Engine { return slices.Clone(registry) }
