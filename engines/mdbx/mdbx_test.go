package mdbx_test

import (
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/engines/mdbx"
	"radarfs/internal/enginetest"
)

// The tests of package mdb read the records of these fixtures.

const pageSize = 1024 // of tiny.db

// withHeaders reads tiny.db with one byte of each header changed.
func withHeaders(t *testing.T, at int, value byte) enginetest.Result {
	data := enginetest.Bytes(t, "testdata/tiny.db.zst")
	for header := range 3 {
		data[header*pageSize+at] = value
	}
	return enginetest.Read(t, mdbx.New(), enginetest.Memory(data))
}

func TestVersions(t *testing.T) {
	want := withHeaders(t, 20, 3).Values(carver.Active)
	for _, version := range []byte{2, 3 + 64, 255} {
		got := withHeaders(t, 20, version)
		if len(want) == 0 || len(got.Damage) > 0 || !slices.Equal(got.Values(carver.Active), want) {
			t.Errorf("version %d: error %v, damage %v", version, got.Err, got.Damage)
		}
	}
	if err := withHeaders(t, 20, 4).Err; err == nil || !strings.Contains(err.Error(), "data version 4") {
		t.Errorf("version 4: error %v", err)
	}
	if err := withHeaders(t, 20+18, 1).Err; err == nil || !strings.Contains(err.Error(), "checksums") {
		t.Errorf("a validator: error %v", err)
	}
}

func TestHalfWrittenHeader(t *testing.T) {
	for header := range 3 {
		data := enginetest.Bytes(t, "testdata/tiny.db.zst")
		want := enginetest.Read(t, mdbx.New(), enginetest.Memory(data)).Values(carver.Active)
		data[header*pageSize+20+8]++
		got := enginetest.Read(t, mdbx.New(), enginetest.Memory(data))
		reported := len(got.Damage) > 0 && strings.Contains(got.Damage[0].Cause, "half written")
		if !reported || !slices.Equal(got.Values(carver.Active), want) {
			t.Errorf("header %d: error %v, damage %v", header, got.Err, got.Damage)
		}
	}
}

func TestUnflushedCommitIsAWarning(t *testing.T) {
	data := enginetest.Bytes(t, "testdata/tiny.db.zst")
	for header := range 3 {
		clear(data[header*pageSize+20+168:][:8])
	}
	got := enginetest.Read(t, mdbx.New(), enginetest.Memory(data))
	if len(got.Damage) > 0 || len(got.Format.Warnings) != 1 || !strings.Contains(got.Format.Warnings[0], "not flushed") {
		t.Errorf("warnings %q, damage %v", got.Format.Warnings, got.Damage)
	}
}

func TestOtherFilesAreNotClaimed(t *testing.T) {
	for _, data := range [][]byte{nil, make([]byte, 1<<16), enginetest.Bytes(t, "../lmdb/testdata/churn.db.zst")} {
		if match := mdbx.New().Detect(enginetest.Memory(data)); match != carver.NoMatch {
			t.Errorf("%d bytes match as %d", len(data), match)
		}
	}
}

func FuzzEdits(f *testing.F) {
	enginetest.FuzzEdits(f, mdbx.New(), enginetest.Files(f, "testdata/%s.db.zst", "tiny", "256", "duplicates")...)
}
