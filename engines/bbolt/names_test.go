package bbolt

import (
	"fmt"
	"slices"
	"strings"
	"testing"

	bolt "go.etcd.io/bbolt"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

func TestBucketNamedLikeAPath(t *testing.T) {
	for _, c := range []struct {
		buckets string // each is the names from the top down, with ">" between them
		want    string
	}{
		{"acl/deny", "acl/deny"},
		{"acl acl/deny acl>allow", "acl acl/deny acl/allow"},
		{"acl>deny acl/deny", "acl/deny acl%2Fdeny"},
		{"acl>deny>x acl/deny>x", "acl/deny/x acl%2Fdeny/x"},
		{"a>b/c a/b>c", "a/b%2Fc a/b/c"},
		{"a>b a/b a/b>c/d a/b>c>d", "a/%62 a/b a/b/c%2Fd a/b/c/d"},
		// Someone who knows the rule also takes the escaped name.
		{"acl>deny acl/deny acl%2Fdeny", "acl/deny acl%252Fdeny acl%2Fdeny"},
	} {
		for _, records := range []int{1, 200} { // inline, and with pages of their own
			w := write(t, bolt.Options{PageSize: 1024}, 1, func(_ int, tx *bolt.Tx) {
				for i, path := range strings.Fields(c.buckets) {
					for key := range records {
						must(t, bucket(t, tx, strings.Split(path, ">")...).Put(fmt.Appendf(nil, "#%d", key), []byte{byte(i)}))
					}
				}
			})
			got := make([]string, len(strings.Fields(c.buckets)))
			for _, r := range read(t, w.data).Records {
				got[r.Value[0]] = r.Collection
			}
			if strings.Join(got, " ") != c.want {
				t.Errorf("%s with %d records: got %q, want %s", c.buckets, records, got, c.want)
			}
			if warnings := conditionOf(t, w.data).Warnings; (len(warnings) > 0) != strings.Contains(c.want, "%") {
				t.Errorf("%s: warnings %q", c.buckets, warnings)
			}
		}
	}
}

// The insider moves all records to the bucket that only looks the same, and deletes the true one to leave no clash.
func TestBucketThatTakesThePlaceOfItsNamesake(t *testing.T) {
	w := write(t, bolt.Options{}, 2, func(commit int, tx *bolt.Tx) {
		if commit == 0 {
			must(t, bucket(t, tx, "acl", "deny").Put([]byte("host"), nil))
			return
		}
		must(t, bucket(t, tx, "acl").DeleteBucket([]byte("deny")))
		must(t, bucket(t, tx, "acl/deny").Put([]byte("host"), nil))
	})
	if live := read(t, w.data).Values(carver.Active); !slices.Equal(live, []string{"acl%2Fdeny/host="}) {
		t.Errorf("live %q", live)
	}
}

func TestRecordsMovedToANamesake(t *testing.T) {
	const nested, flat = "acl>deny", "acl/deny"
	for _, c := range []struct {
		from, to             string
		tenths, laterCommits int
		stayed, moved        string
		ambiguous            bool
	}{
		{flat, nested, 1, 0, "acl/deny", "acl/%64eny", false},
		{flat, nested, 1, 3, "acl/deny", "acl/%64eny", false},
		{flat, nested, 9, 0, "acl/deny", "acl/%64eny", false},
		{nested, flat, 1, 3, "acl/deny", "acl%2Fdeny", false},
		{nested, flat, 9, 0, "acl/deny", "acl%2Fdeny", false},
		{flat, nested, 4, 3, "acl/deny", "acl/%64eny", true},
		{flat, nested, 10, 3, "", "acl/%64eny", true},
		{nested, flat, 10, 3, "", "acl%2Fdeny", true},
	} {
		for _, records := range []int{10, 300} { // inline, and with pages of their own
			w := write(t, bolt.Options{PageSize: 1024}, 2+c.laterCommits, func(commit int, tx *bolt.Tx) {
				from := bucket(t, tx, strings.Split(c.from, ">")...)
				for i := range records {
					key := fmt.Appendf(nil, "#%d", i)
					if commit == 0 {
						must(t, from.Put(key, []byte("stayed")))
					} else if commit == 1 && i%10 < c.tenths {
						must(t, from.Delete(key))
						must(t, bucket(t, tx, strings.Split(c.to, ">")...).Put(key, []byte("moved")))
					}
				}
				must(t, bucket(t, tx, "other").Put([]byte("commit"), []byte{byte(commit)}))
			})
			want := map[string]string{"stayed": c.stayed, "moved": c.moved}
			for _, r := range read(t, w.data).Records {
				collection, ok := want[string(r.Value)]
				if ok && r.Status == carver.Active && (r.Collection != collection || r.Uncertain != c.ambiguous) {
					t.Fatalf("%+v of %d: %s in %q, uncertain: %v", c, records, r.Value, r.Collection, r.Uncertain)
				}
			}
			if got := surveyOf(t, w.data).AmbiguousCollections(); (len(got) == 2) != c.ambiguous {
				t.Errorf("%+v of %d: ambiguous %q", c, records, got)
			}
		}
	}
}

func TestFinderLeavesNamesWithASeparatorToTheSurvey(t *testing.T) {
	w := write(t, bolt.Options{}, 1, func(_ int, tx *bolt.Tx) {
		must(t, bucket(t, tx, "a/b").Put([]byte("flat"), nil))
		must(t, bucket(t, tx, "a", "b").Put([]byte("nested"), nil))
	})
	opened, _ := New().Open(enginetest.Memory(w.data))
	finder := opened.(carver.Finder)
	for _, key := range []string{"nested", "flat"} {
		if _, ok := finder.Find("a/b", []byte(key), &carver.Sink{Emit: func(*carver.Record) {}}); ok {
			t.Errorf("%s was found", key)
		}
	}
	if names, ok := finder.Collections(); ok {
		t.Errorf("collections %q", names)
	}
}
