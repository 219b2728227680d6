// Package join groups the rows of any number of sources by key.
//
// Every source is cut into the same [keytable.Shards] shards, and one key always falls in the same shard. So the join
// never needs more than one shard of each source at a time, and different shards can be joined on different cores.
// It does not care where a shard is kept in the meantime.
//
//	records, entries := join.NewCursor(snapshot), join.NewCursor(log)
//	err := join.Shard(shard, []join.Input{records, entries}, func(key canonical.Digest) {
//		// records.Items and entries.Items hold what each source has under this key.
//	})
package join

import (
	"radarfs/internal/canonical"
	"radarfs/internal/keytable"
)

// Source is where the shards of one input are kept. One goroutine uses it at a time.
type Source[T any] interface {
	// Read returns the rows of a shard in order of key. They need stay valid only until the next call.
	Read(keytable.Shard) ([]keytable.Row[T], error)
}

// InMemory returns a source that reads a table. Each goroutine needs its own.
func InMemory[T any](table *keytable.Table[T]) Source[T] { return inMemory[T]{table.NewReader()} }

type inMemory[T any] struct{ reader *keytable.Reader[T] }

func (m inMemory[T]) Read(shard keytable.Shard) ([]keytable.Row[T], error) {
	return m.reader.Read(shard), nil
}

// Cursor steps through the keys of a source.
type Cursor[T any] struct {
	// Items holds what the source has under the current key, in no set order. The caller may change the items.
	Items []T

	source Source[T]
	rest   []keytable.Row[T]
}

// NewCursor returns a cursor over a source.
func NewCursor[T any](source Source[T]) *Cursor[T] { return &Cursor[T]{source: source} }

// Input is a [Cursor] of any type.
type Input interface {
	// start reads a shard, and returns its first key.
	start(keytable.Shard) (first nextKey, err error)
	// moveTo makes a key the current one, and returns the key that follows in the source.
	moveTo(key canonical.Digest) nextKey
}

// A nextKey is the lowest key that is left, if any is.
type nextKey struct {
	key    canonical.Digest
	exists bool
}

func (a nextKey) min(b nextKey) nextKey {
	if !a.exists || b.exists && b.key.Compare(a.key) < 0 {
		return b
	}
	return a
}

func (c *Cursor[T]) start(shard keytable.Shard) (nextKey, error) {
	rows, err := c.source.Read(shard)
	c.Items, c.rest = c.Items[:0], rows
	return c.next(), err
}

func (c *Cursor[T]) moveTo(key canonical.Digest) nextKey {
	c.Items = keytable.Take(c.Items[:0], &c.rest, key)
	return c.next()
}

func (c *Cursor[T]) next() nextKey {
	if len(c.rest) == 0 {
		return nextKey{}
	}
	return nextKey{c.rest[0].Key, true}
}

// Shard calls visit once for each key that any of the inputs has in a shard, with every cursor at that key.
func Shard(shard keytable.Shard, inputs []Input, visit func(key canonical.Digest)) error {
	var lowest nextKey
	var withRows []Input
	for _, input := range inputs {
		first, err := input.start(shard)
		if err != nil {
			return err
		}
		if first.exists {
			lowest = lowest.min(first)
			withRows = append(withRows, input)
		}
	}
	for lowest.exists {
		key := lowest.key
		lowest = nextKey{}
		for _, input := range withRows {
			lowest = lowest.min(input.moveTo(key))
		}
		visit(key)
	}
	return nil
}
