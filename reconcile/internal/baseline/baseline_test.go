package baseline

import (
	"strings"
	"testing"

	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
	"radarfs/reconcile/internal/rules"
)

// place returns how many entries come before the baseline. An entry is three letters: its key, its old value and its
// new value, with - for none. A record of the baseline is its key and its value.
func place(log, baseline string) int {
	digest := func(letter byte) canonical.Digest {
		if letter == '-' {
			return canonical.Digest{}
		}
		return canonical.Bytes([]byte{letter})
	}
	var keys [256]rules.Key
	var end auditlog.Position
	for word := range strings.FieldsSeq(log) {
		e := replay.Entry{Old: digest(word[1]), New: digest(word[2]), At: end, Op: auditlog.Put}
		keys[word[0]].Entries = append(keys[word[0]].Entries, e)
		end += auditlog.MinEntrySize
	}
	for word := range strings.FieldsSeq(baseline) {
		keys[word[0]].Start = append(keys[word[0]].Start, inventory.Record{Value: digest(word[1]), Collection: 1})
	}
	scores := NewScores(end)
	scorer := NewScorer(&rules.Database{HasBaseline: true}, replay.NewReplayer(nil, nil), scores)
	for i := range keys {
		scorer.Score(&keys[i])
	}
	return int(scores.Best(Window{To: end}).At / auditlog.MinEntrySize)
}

func TestTheBaselineLiesWhereTheLogAgreesBest(t *testing.T) {
	for _, c := range []struct {
		name, log, baseline string
		want                int
	}{
		{"in the middle", "a-1 b-1 a12 b12", "a2 b1", 3},
		{"before the log", "a12 b12", "a1 b1", 0},
		{"after the log", "a-1 a12", "a2", 2},
		{"the earliest of two places", "a-1 a12 a21", "a1", 1},
		{"although one key disagrees", "a-1 b-1 c-1 a12 b12 c12", "a1 b1 c9", 2},
	} {
		if got := place(c.log, c.baseline); got != c.want {
			t.Errorf("%s: the baseline comes after %d entries, want %d", c.name, got, c.want)
		}
	}
}
