package etcd

import (
	"encoding/binary"
	"encoding/json"
	"strconv"

	"radarfs/carver"
	"radarfs/engines/etcd/internal/replay"
	"radarfs/engines/etcd/internal/wal"
)

// serverState is what the data file's other buckets say.
type serverState struct {
	// isCurrent says that the bucket "meta" was read from the live tree. If not, the rest is from older pages.
	isCurrent bool
	compacted uint64    // the main revision of the last compaction, which may have dropped the newest changes too
	applied   wal.Index // the last entry of the log whose revisions the file has

	hasUsers bool
	members  map[wal.MemberID]bool // true for one that votes
	leases   map[replay.LeaseID]bool
	records  []carver.Record // the leases, alarms, users and roles, for [replay.Store.Load]
}

func (v *survey) readServerState() serverState {
	s := serverState{members: map[wal.MemberID]bool{}, leases: map[replay.LeaseID]bool{}}
	out := &carver.Sink{Report: func(carver.Damage) {}} // it is reported when the page is carved for its records
	isDamaged := v.tree.HasHoles()
	for i, page := range v.pages {
		if page.Collection == keyBucket || (!page.Live && !isDamaged) {
			continue
		}
		for part := range page.Parts {
			v.tree.Carve(carver.Part{Page: carver.PageIndex(i), Index: part}, out, s.add)
		}
	}
	s.isCurrent = !v.tree.Format().Unrooted && !v.tree.BucketHasHole("meta")
	return s
}

func (s *serverState) add(r *carver.Record) {
	isCompaction := string(r.Key) == "scheduledCompactRev" || string(r.Key) == "finishedCompactRev"
	if isCompaction && isRevisionKey(r.Value) && (r.Collection == "meta" || r.Unplaced) {
		s.compacted = max(s.compacted, readNumber(r.Value).main)
	}
	if r.Status != carver.Active {
		return
	}
	switch r.Collection {
	case "meta":
		if string(r.Key) == "consistent_index" && len(r.Value) == 8 {
			s.applied = wal.Index(binary.BigEndian.Uint64(r.Value))
		}
	case "members":
		var member struct{ IsLearner bool }
		if id, err := strconv.ParseUint(string(r.Key), 16, 64); err == nil && json.Unmarshal(r.Value, &member) == nil {
			s.members[wal.MemberID(id)] = !member.IsLearner
		}
	case "lease":
		if len(r.Key) == 8 {
			s.leases[replay.LeaseID(binary.BigEndian.Uint64(r.Key))] = true
		}
		s.records = append(s.records, *r)
	case "alarm", "cluster", "auth", "authUsers", "authRoles":
		s.hasUsers = s.hasUsers || r.Collection == "authUsers"
		s.records = append(s.records, *r)
	}
}
