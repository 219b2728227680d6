package realm

import (
	"encoding/binary"
	"slices"
)

// builder writes a file in the streaming form. Each method adds a node and returns its ref.
type builder struct{ file []byte }

func newBuilder(format formatVersion) *builder {
	return &builder{append([]byte("\xff\xff\xff\xff\xff\xff\xff\xff\x00\x00\x00\x00\x00\x00\x00\x00T-DB"),
		byte(format), 0, 0, 0)}
}

func tag(n int64) int64 { return n<<1 | 1 }

// next is the ref that the next node will have.
func (b *builder) next() int64 { return int64(len(b.file)) }

func (b *builder) node(flags nodeFlags, count int, payload []byte) int64 {
	at := b.next()
	b.file = binary.BigEndian.AppendUint32(append(b.file, nodeMagic...), uint32(flags)<<24|uint32(count))
	b.file = append(append(b.file, payload...), make([]byte, -len(payload)&7)...)
	return at
}

func (b *builder) array(flags nodeFlags, elements ...int64) int64 {
	const width64 = 7
	payload, _ := binary.Append(nil, binary.LittleEndian, elements)
	return b.node(flags|width64, len(elements), payload)
}

func (b *builder) ints(elements ...int64) int64 { return b.array(0, elements...) }
func (b *builder) refs(elements ...int64) int64 { return b.array(flagRefs, elements...) }
func (b *builder) inner(slots ...int64) int64   { return b.array(flagInner|flagRefs, slots...) }
func (b *builder) blob(data string) int64 {
	return b.node(nodeFlags(unitBlob<<3), len(data), []byte(data))
}

// short writes cells of 16 bytes.
func (b *builder) short(texts ...string) int64 {
	const width, width16 = 16, 5
	payload := make([]byte, width*len(texts))
	for i, text := range texts {
		payload[(i+1)*width-1] = byte(width - 1 - copy(payload[i*width:], text))
	}
	return b.node(nodeFlags(unitBytes<<3)|width16, len(texts), payload)
}

// property is a column of a table of clusters.
type property struct {
	name             string // none for a backlink
	of               dataType
	attrs            attributes
	target, opposite int64
	enumeration      int64
}

// table writes the definition of a table of clusters. If keyed, the first column is the primary key.
func (b *builder) table(index, clusters, tombstones, flags int64, keyed bool, properties ...property) int64 {
	var names []string
	var types, attrs, enumerations, keys, targets, opposites []int64
	for i, p := range properties {
		if p.name != "" {
			names = append(names, p.name)
		}
		types = append(types, int64(p.of)|int64(typeString)<<16)
		attrs = append(attrs, int64(p.attrs))
		enumerations = append(enumerations, p.enumeration)
		keys = append(keys, int64(i)|int64(p.of)<<16|int64(p.attrs)<<22)
		targets = append(targets, p.target)
		opposites = append(opposites, p.opposite)
	}
	var primary int64
	if keyed {
		primary = tag(keys[0])
	}
	spec := b.refs(b.ints(types...), b.short(names...), b.ints(attrs...), 0, b.refs(enumerations...), b.ints(keys...))
	return b.refs(spec, 0, clusters, tag(index), 0, tag(0), tag(0),
		b.ints(targets...), b.ints(opposites...), tag(0), 0, primary, tag(flags), tombstones)
}

// finish writes the top node and the footer.
func (b *builder) finish(names []string, tables ...int64) []byte {
	const topNodeSize = 32
	namesAt, tablesAt := b.short(names...), b.refs(tables...)
	at := b.refs(namesAt, tablesAt, tag(b.next()+topNodeSize))
	return slices.Clip(append(binary.LittleEndian.AppendUint64(b.file, uint64(at)), footerMagic...))
}
