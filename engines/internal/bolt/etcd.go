package bolt

import "radarfs/carver"

// HoldsEtcd tells etcd's files from other applications', so that only one engine claims each in a raw image.
// It goes by the buckets that the server creates, and where those do not decide, by the records.
func (f *File) HoldsEtcd() bool {
	has := func(name string) bool {
		found, _ := f.HasBucket(name)
		return found
	}
	if found, known := f.HasBucket("key"); known && !found && !has("lease") {
		return false
	}
	if has("key") && has("meta") && has("lease") && has("alarm") {
		return true
	}
	const sample = 256
	for id := range pageID(sample) {
		if n, ok := f.node(id); ok && n.kind == leafPage && n.isPacked() && n.holdsRevision() {
			return true
		}
	}
	return false
}

// holdsRevision reports whether a packed leaf, or a bucket inline in it, has a record with the outline of etcd's:
// two small big-endian numbers around a '_', and a protobuf message that opens with its first field.
func (n *node) holdsRevision() bool {
	found := false
	r := reader{out: new(carver.Sink), emit: func(r *carver.Record) {
		found = found || (isRevisionKey(r.Key) && len(r.Value) > 2 && r.Value[0] == 0x0A)
	}}
	r.whole(n, 0, n.count)
	return found
}

func isRevisionKey(key []byte) bool {
	isPut := len(key) == 17
	isTombstone := len(key) == 18 && key[17] == 't'
	return (isPut || isTombstone) && string(key[:3]) == "\x00\x00\x00" && string(key[8:13]) == "_\x00\x00\x00\x00"
}
