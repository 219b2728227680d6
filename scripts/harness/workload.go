//go:build linux

package main

import (
	"fmt"
	"math/rand/v2"
	"slices"
	"strings"
)

// A workload draws the application's changes. It has many accounts, whose values never recur, and a few flags,
// which all writers switch back and forth between three values.
type workload struct {
	random   *rand.Rand
	plan     plan
	state    map[string]value
	reserved string // a key that only the insider changes
}

const flagCount = 3

func (w *workload) accountKey() string {
	return fmt.Sprintf("acct:%04d", w.random.IntN(w.plan.Records*5/4))
}

// newValue returns a value that was never seen before. One in fifty is longer than a page.
func (w *workload) newValue(key string) value {
	length := 10 + w.random.IntN(200)
	if percent(w.random, 2) {
		length = 3000 + w.random.IntN(9000)
	}
	note := make([]byte, length)
	for i := range note {
		note[i] = byte('a' + w.random.IntN(26))
	}
	return value{key, ref(fmt.Sprintf("R%012x", w.random.Int64N(1<<48))), w.random.IntN(100_000), string(note)}
}

// set returns the change that gives a record a value, or deletes it.
func (w *workload) set(key string, to value) change {
	from := w.state[key]
	c := change{Key: key, Old: from.Ref, New: to.Ref, collection: "data", from: from, to: to}
	if w.plan.hasCollections() {
		c.collection = "accounts"
		if strings.HasPrefix(key, "flag:") {
			c.collection = "flags"
		}
	}
	return c
}

func (w *workload) apply(changes []change) {
	for _, c := range changes {
		if c.New == "" {
			delete(w.state, c.Key)
		} else {
			w.state[c.Key] = c.to
		}
	}
}

// initial returns the first commit.
func (w *workload) initial() (changes []change) {
	for n := range w.plan.Records {
		key := fmt.Sprintf("acct:%04d", n)
		changes = append(changes, w.set(key, w.newValue(key)))
	}
	return changes
}

// transaction returns up to so many changes, and at least one, each of a different record.
func (w *workload) transaction(most int) (changes []change) {
	for tries := 0; tries < most || len(changes) == 0; tries++ {
		c := w.nextChange()
		repeated := slices.ContainsFunc(changes, func(other change) bool { return other.Key == c.Key })
		if c.Key != w.reserved && c.Old != c.New && !repeated {
			changes = append(changes, c)
		}
	}
	return changes
}

func (w *workload) nextChange() change {
	if percent(w.random, 30) {
		key := fmt.Sprint("flag:", w.random.IntN(flagCount))
		return w.set(key, value{Name: key, Ref: pick[ref](w.random, "open", "held", "shut"), Note: "flag"})
	}
	key := w.accountKey()
	if percent(w.random, 20) {
		return w.set(key, value{})
	}
	return w.set(key, w.newValue(key))
}
