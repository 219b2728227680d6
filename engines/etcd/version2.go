package etcd

import (
	"encoding/json"

	"radarfs/carver"
	"radarfs/engines/etcd/internal/message"
	"radarfs/engines/etcd/internal/replay"
	"radarfs/engines/etcd/internal/wal"
)

// Up to release 3.5, etcd has a second, older key space. Its keys are never in the data file: they are kept in
// memory, and saved in the .snap files and the write-ahead log. They are not read here, but a member that has some
// must not pass for one that has been read in full.
//
//	.snap file   protobuf: 1 crc, 2 {1 the store as JSON, 2 {1 members, 2 index, 3 term}}

// version2Node is a folder or a key of that store. The application's lie under /1.
type version2Node struct {
	Children map[string]*version2Node // nil for a key
}

func (n *version2Node) countKeys() (keys int) {
	if n == nil {
		return 0
	}
	if n.Children == nil {
		return 1
	}
	for _, child := range n.Children {
		keys += child.countKeys()
	}
	return keys
}

// reportVersion2 reports the version 2 keys in a member's newest snapshot, and the writes to them since.
// The snapshot and the log may each be nil.
func reportVersion2(snapshot *carver.Image, log *wal.Log, report func(carver.Damage)) {
	const notRead = "etcd's version 2 (v2) key space, which is not read; `etcdctl migrate` of release 3.4 converts a copy"
	var savedUpTo wal.Index
	if snapshot != nil {
		size := int64(len(snapshot.Bytes))
		content := message.Message(snapshot.Bytes).Bytes(2)
		var saved struct{ Root version2Node }
		switch store := content.Bytes(1); {
		case content != nil && len(store) == 0: // later releases save no such store
		case len(store) > carver.MaxValueSize || json.Unmarshal(store, &saved) != nil:
			const cause = "this snapshot is malformed or too large, so its keys, if it has any, cannot be counted"
			report(snapshot.Damaged(0, size, cause).With(carver.LosesHistory))
		default:
			savedUpTo = wal.Index(content.Bytes(2).Uint(2))
		}
		if keys := saved.Root.Children["1"].countKeys(); keys > 0 {
			report(snapshot.Damaged(0, size, "this snapshot holds %d keys of %s", keys, notRead))
		}
	}
	if log == nil {
		return
	}
	var first *wal.Entry
	writes := 0
	_, unsaved := log.Split(savedUpTo)
	for i := range unsaved {
		if replay.WritesVersion2Key(&unsaved[i]) {
			if first == nil {
				first = &unsaved[i]
			}
			writes++
		}
	}
	if first != nil {
		report(first.Segment.Damaged(first.Offset, first.Length, "from here on the log has %d writes to %s", writes, notRead))
	}
}
