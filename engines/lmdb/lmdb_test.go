package lmdb_test

import (
	"maps"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/engines/lmdb"
	"radarfs/internal/enginetest"
)

// The tests of package mdb read the records of these fixtures.

func TestRefusals(t *testing.T) {
	future := enginetest.Bytes(t, "testdata/tiny.db.zst")
	future[20], future[4096+20] = 9, 9
	for cause, data := range map[string][]byte{
		"encrypted":      enginetest.Bytes(t, "testdata/v3-encrypted.db.zst"),
		"data version 9": future,
	} {
		evidence := enginetest.Memory(data)
		_, err := lmdb.New().Open(evidence)
		if lmdb.New().Detect(evidence) != carver.MatchHeader || err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("error %v, want %q", err, cause)
		}
	}
}

func TestOneBadVersionIsDamage(t *testing.T) {
	data := enginetest.Bytes(t, "testdata/tiny.db.zst")
	want := enginetest.Read(t, lmdb.New(), enginetest.Memory(data)).Values(carver.Active)
	data[20] = 9
	got := enginetest.Read(t, lmdb.New(), enginetest.Memory(data))
	if len(got.Damage) == 0 || !slices.Equal(got.Values(carver.Active), want) {
		t.Errorf("error %v, damage %v", got.Err, got.Damage)
	}
}

func TestChecksumsAreSaidToBeUnverified(t *testing.T) {
	got := enginetest.Read(t, lmdb.New(), enginetest.Memory(enginetest.Bytes(t, "testdata/v3-checksums.db.zst")))
	if !strings.Contains(strings.Join(got.Format.Warnings, "\n"), "not verified") {
		t.Errorf("warnings %q", got.Format.Warnings)
	}
}

func TestOtherFilesAreNotClaimed(t *testing.T) {
	for _, data := range [][]byte{nil, make([]byte, 1<<16), enginetest.Bytes(t, "../mdbx/testdata/churn.db.zst")} {
		if match := lmdb.New().Detect(enginetest.Memory(data)); match != carver.NoMatch {
			t.Errorf("%d bytes match as %d", len(data), match)
		}
	}
}

func FuzzEdits(f *testing.F) {
	enginetest.FuzzEdits(f, lmdb.New(), enginetest.Files(f, "testdata/%s.db.zst",
		"tiny", "v2-old", "v3-tiny", "be32", "v3-be32")...)
}

func TestNamesOfDatabasesAreNotConfused(t *testing.T) {
	got := enginetest.Read(t, lmdb.New(), enginetest.Memory(enginetest.Bytes(t, "testdata/v2-names.db.zst")))
	values := map[[2]string]string{}
	for _, r := range got.Records {
		if r.Status == carver.Active {
			values[[2]string{r.Collection, string(r.Key)}] = string(r.Value)
		}
	}
	want := map[[2]string]string{{"\x00", "k"}: "in ", {"acl", "deny"}: "in acl", {"acl/deny", "k"}: "in acl/deny"}
	if !maps.Equal(values, want) {
		t.Errorf("got %q, want %q", values, want)
	}
}
