package damage

import (
	"bytes"
	"cmp"
	"fmt"
	"slices"
	"strings"
	"testing"
)

// keyLists is a tree with ten keys to a leaf.
type keyLists [][]string

func (k keyLists) Len() int               { return len(k) }
func (k keyLists) Count(leaf int) int     { return len(k[leaf]) }
func (k keyLists) Key(leaf, i int) []byte { return []byte(k[leaf][i]) }
func (keyLists) Compare(a, b []byte) int  { return bytes.Compare(a, b) }
func (keyLists) Rises(int) bool           { return false }

func TestMisplacedKeys(t *testing.T) {
	numbered := func(format string) (keys []string) {
		for i := range 300 {
			keys = append(keys, fmt.Sprintf(format, 2*i))
		}
		return keys
	}
	changed := func(at int, key string) []string { return slices.Replace(numbered("key%04d"), at, at+1, key) }
	sorted := func(keys []string, by func(a, b string) int) []string {
		return slices.SortedFunc(slices.Values(keys), by)
	}
	for name, c := range map[string]struct {
		keys []string
		want []int
	}{
		"in order":              {numbered("key%04d"), nil},
		"too high":              {changed(55, "key8110"), []int{5}},
		"too low":               {changed(50, "cey0100"), []int{5}},
		"equal to the next":     {changed(59, "key0120"), []int{5, 6}},
		"equal to one far away": {changed(0, "key0400"), []int{0, 20}},
		"too few to judge":      {changed(5, "key8010")[:20], nil},
		"descending":            {sorted(numbered("key%04d"), func(a, b string) int { return cmp.Compare(b, a) }), nil},
		"by number":             {numbered("%d")[3:], nil},
		"by number, one short":  {slices.Concat([]string{"1", "9"}, numbered("1%04d")), nil},
		"whatever the case":     {changed(55, "KEY0110"), nil},
		"one negative":          {changed(0, "\xffey0000"), nil},
		"newest version first":  {slices.Replace(numbered("key%04d"), 55, 57, "key0112", "key0110"), nil},
		"capitals last":         {append(numbered("key%04d"), strings.Fields("KEY1000 KEY1001")...), nil},
	} {
		if got := MisplacedKeys(keyLists(slices.Collect(slices.Chunk(c.keys, 10)))); !slices.Equal(got, c.want) {
			t.Errorf("%s: leaves %v, want %v", name, got, c.want)
		}
	}
}
