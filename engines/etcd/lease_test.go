package etcd

import (
	"maps"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

// What happened to the keys of the member "leases". Each has the author that the log, and the file alone, can show.
var leaseStories = map[string]struct{ withLog, alone carver.Author }{
	// The only key of a lease that ran out.
	"alone": {carver.ByEngine, carver.MaybeByEngine},
	// Both keys of a lease that ran out.
	"pair1": {carver.ByEngine, carver.ByEngine},
	"pair2": {carver.ByEngine, carver.ByEngine},
	// Deleted, and never had a lease.
	"plain": {carver.ByApplication, carver.ByApplication},
	// Deleted while its lease lives on.
	"held": {carver.ByApplication, carver.ByApplication},
	// Deleted just before its lease ran out, by someone who hopes that it passes for that.
	"early": {carver.ByApplication, carver.MaybeByEngine},
	// The same, but the lease had two more keys.
	"first":  {carver.ByApplication, carver.ByApplication},
	"second": {carver.ByEngine, carver.ByEngine},
	"third":  {carver.ByEngine, carver.ByEngine},
	// Put again, unchanged, under a lease that ran out. That put is a revision of its own.
	"attached": {carver.ByEngine, carver.MaybeByEngine},
	// The same before the compaction, with a lease that was revoked after it. The lease also had "companion".
	"old-attached": {carver.ByEngine, carver.ByEngine},
	"companion":    {carver.ByEngine, carver.ByEngine},
	// Put under a lease that was revoked, all before the compaction.
	"traceless": {carver.ByEngine, carver.MaybeByEngine},
}

func checkAuthors(t *testing.T, what string, got enginetest.Result, want map[string]carver.Author) {
	t.Helper()
	authors := map[string]carver.Author{}
	for _, r := range got.Records {
		if r.Status == carver.Tombstone {
			authors[string(r.Key)] = r.Author
		}
		if (r.Why == "") != (r.Author == carver.ByApplication) || (r.Why != "" && r.Status != carver.Tombstone) {
			t.Errorf("%s: %s %s has author %d and reason %q", what, r.Status, r.Key, r.Author, r.Why)
		}
	}
	if !maps.Equal(authors, want) {
		t.Errorf("%s:\n got %v\nwant %v", what, authors, want)
	}
}

func TestEndOfALease(t *testing.T) {
	withLog, alone := map[string]carver.Author{}, map[string]carver.Author{}
	for key, story := range leaseStories {
		withLog[key], alone[key] = story.withLog, story.alone
	}
	m := unpack(t, "leases")
	compacted := m.file("snap/db")
	checkAuthors(t, "compacted, with the log", m.read(), withLog)
	checkAuthors(t, "with the log", unpack(t, "leases").early().read(), withLog)
	checkAuthors(t, "the log alone", unpack(t, "leases").write("snap/db", nil).read(), withLog)
	checkAuthors(t, "the file alone", read(t, m.file("early.db")), alone)

	// An insider who attaches a lease and then compacts, so that the put cannot be counted, gets no certain excuse.
	alone["old-attached"] = carver.MaybeByEngine
	delete(alone, "traceless")
	checkAuthors(t, "compacted, the file alone", read(t, compacted), alone)
}

func TestAttachingALeaseIsARevisionOfItsOwn(t *testing.T) {
	got := unpack(t, "leases").read()
	for _, key := range []string{"attached", "old-attached"} {
		puts := map[carver.Order]bool{}
		for _, r := range got.Records {
			if string(r.Key) == key && r.Status == carver.Deleted && r.Author == carver.ByApplication {
				puts[r.Order] = true
			}
		}
		if len(puts) != 2 || got.Format.History != carver.OrderedWrites {
			t.Errorf("%s has puts at %v", key, puts)
		}
	}
}

func TestSilentDeletesNeedLeasesAndLostHistory(t *testing.T) {
	m := unpack(t, "leases")
	for what, c := range map[string]struct {
		evidence *carver.Evidence
		want     bool
	}{
		"leases and a compaction":   {enginetest.Memory(m.file("snap/db")), true},
		"the log has it all":        {m.evidence(), false},
		"no compaction":             {enginetest.Memory(m.file("early.db")), false},
		"a compaction but no lease": {enginetest.Memory(fixture(t, "compacted")), false},
	} {
		if got := surveyOf(t, c.evidence).Condition().SilentDeletes; (got != "") != c.want {
			t.Errorf("%s: %q", what, got)
		}
	}
}
