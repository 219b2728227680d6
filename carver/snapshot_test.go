package carver_test

import (
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

func open(t *testing.T, data string) (*carver.Snapshot, error) {
	t.Helper()
	folder := t.TempDir()
	if err := os.WriteFile(filepath.Join(folder, "listing.txt"), []byte(data), 0o644); err != nil {
		t.Fatal(err)
	}
	engine := enginetest.Listing{Traits: carver.Format{EngineFields: []string{"_rev"}}}
	s, err := carver.Open(folder, carver.Options{Engines: []carver.Engine{engine}})
	if err == nil {
		t.Cleanup(func() { _ = s.Close() })
	}
	return s, err
}

func TestRemnantsAreNoCopies(t *testing.T) {
	for listing, want := range map[string]string{ // each remnant is its collection and its line
		"live x k A; past x k A; past ? k A":                     "",
		"past x k A; past x k A; past ? k A; past x k B":         "x0 x3",
		"live x k A; past y k A":                                 "y1",
		"slack x k A; past? x k A; past x k A":                   "x2",
		"live x k A; slack x k A; slack x g B; tombstone x t":    "x2",
		"live x k A; live y g B; past ? k C; past ? h D":         "x2 3",
		"live x k A; past ? h D":                                 "x1",
		`live x k {"a":1}; past x k {"a": 1}`:                    "x1",
		`live= x k {"a":1,"_rev":2}; past= x k {"_rev":1,"a":1}`: "",
	} {
		s, err := open(t, enginetest.ListingHeader+strings.ReplaceAll(listing, "; ", "\n"))
		if err != nil {
			t.Fatal(err)
		}
		var got []string
		for _, r := range s.Remnants() {
			got = append(got, fmt.Sprint(r.Collection, s.PageOf(r.Part)))
		}
		if strings.Join(got, " ") != want {
			t.Errorf("%s: the remnants are %q, want %q", listing, got, want)
		}
	}
}

func TestDamageThatMayHideALiveRecordMakesItsRemnantsUncertain(t *testing.T) {
	for listing, want := range map[string]string{ // the last line's record
		"past x k A":                                 "deleted",
		"live x k A; past x k A":                     "stale",
		"damage; past x k A":                         "deleted?",
		"damage; live x k B; past x k A":             "deleted",
		"damage; live x k B; past ? k A":             "deleted",
		"damage; live? x k B; past x k A":            "deleted?",
		"damage; live+ x k B; past x k A":            "deleted?",
		"damage; live y k B; past x k A":             "deleted?",
		"damage; live y g G; live x k B; past ? k A": "deleted?",
	} {
		s, err := open(t, enginetest.ListingHeader+strings.ReplaceAll(listing, "; ", "\n"))
		if err != nil {
			t.Fatal(err)
		}
		var got string
		s.Carve(s.Parts()-1, func(ref carver.Ref, r *carver.Record) {
			s.Resolve(ref, r)
			if r.Uncertain {
				got = "?"
			}
			got = r.Status.String() + got
		})
		if got != want {
			t.Errorf("%s: the record is %q, want %q", listing, got, want)
		}
	}
}

func TestARefusalNamesTheFileAndTheTrueCause(t *testing.T) {
	noise := make([]byte, 8192)
	_, _ = rand.NewChaCha8([32]byte{}).Read(noise)
	for data, want := range map[string]string{
		"":                             "the file is empty",
		string(make([]byte, 4096)):     "only zeros",
		string(noise):                  "looks encrypted",
		"\x1f\x8b\x08" + string(noise): "gunzip",
		"EVF\x09\x0d\x0a\xff\x00":      "ewfmount",
		"SQLite format 3\x00":          "radarfs infer",
		"XFSB":                         "radarfs scan",
		`{"op":"insert"}`:              "swapped",
		"hello":                        "unknown format",
	} {
		_, err := open(t, data)
		if err == nil || !strings.Contains(err.Error(), "listing.txt: ") || !strings.Contains(err.Error(), want) {
			t.Errorf("%.20q gives %v, want %q", data, err, want)
		}
	}
}
