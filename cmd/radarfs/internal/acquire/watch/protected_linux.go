package watch

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"slices"
	"strings"

	"radarfs/cmd/radarfs/internal/acquire/policy"
	"radarfs/cmd/radarfs/internal/acquire/store"
)

type recordName struct{ collection, key string }

// digest is a hash of a key's values, of which it may have several.
type digest [sha256.Size]byte

// protected remembers the protected records of the last capture, to tell when one changes.
type protected struct {
	policy  *policy.Policy
	records func(string, func(string, []byte, []byte)) error
	notices notices
	known   map[recordName]digest // nil until a capture has been read
}

func newProtected(o Options) *protected {
	return &protected{policy: o.Policy, records: o.Records, notices: notices{to: o.Notice}}
}

// changes names the protected records that differ from the last capture's, or returns "".
// Nothing is concluded from a capture that is torn or damaged.
func (p *protected) changes(capture *store.Capture) (detail string, checked bool) {
	if len(p.policy.Protected) == 0 {
		return "", true
	}
	if !capture.Consistent() {
		p.notices.say("protected records go unchecked while the database is too busy to be copied; " +
			"reflinks or a snapshot command avoid that")
		return "", false
	}
	values := map[recordName][]digest{}
	err := p.records(capture.DataFile(), func(collection string, key, value []byte) {
		if p.policy.Protects(collection, string(key)) {
			name := recordName{collection, string(key)}
			values[name] = append(values[name], sha256.Sum256(value))
		}
	})
	if err != nil {
		cause := strings.ReplaceAll(err.Error(), capture.DataFile(), p.policy.Database)
		p.notices.say("protected records could not be checked: " + cause)
		return "", false
	}
	now := make(map[recordName]digest, len(values))
	for name, sums := range values {
		// The order of a key's values depends on the pages that they lie in.
		slices.SortFunc(sums, func(a, b digest) int { return bytes.Compare(a[:], b[:]) })
		all := sha256.New()
		for _, sum := range sums {
			all.Write(sum[:])
		}
		now[name] = digest(all.Sum(nil))
	}
	before := p.known
	p.known = now
	if before == nil {
		return "", true
	}
	var changed []string
	for name, sum := range now {
		if old, existed := before[name]; !existed || old != sum {
			changed = append(changed, name.String())
		}
		delete(before, name)
	}
	for name := range before {
		changed = append(changed, name.String())
	}
	return summarize(changed), true
}

func (n recordName) String() string {
	if n.collection == "" {
		return fmt.Sprintf("%.100q", n.key)
	}
	return fmt.Sprintf("%.100q", n.collection+"/"+n.key)
}

func summarize(changed []string) string {
	const shown = 5
	slices.Sort(changed)
	switch {
	case len(changed) == 0:
		return ""
	case len(changed) > shown:
		return fmt.Sprintf("changed %s and %d more", strings.Join(changed[:shown], ", "), len(changed)-shown)
	}
	return "changed " + strings.Join(changed, ", ")
}
