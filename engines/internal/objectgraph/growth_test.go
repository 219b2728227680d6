package objectgraph

import (
	"encoding/binary"
	"fmt"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/engines/internal/expansion/expansiontest"
)

// logEngine opens any evidence as one log.
type logEngine struct {
	carver.Engine
	objects commit
}

func (e logEngine) Open(*carver.Evidence) (carver.Store, error) {
	return storeOf(logOf(e.objects)), nil
}

// copiesOf is a root with one sound entry, and n that hold an object each.
func copiesOf(object string, n int) logEngine {
	objects, entries := commit{}, []string{str("k"), str("v")}
	for oid := range OID(n) {
		objects[oid+1] = object
		entries = append(entries, str(fmt.Sprint(oid)), ref(oid+1))
	}
	objects[0] = mappingOf(entries...)
	return logEngine{objects: objects}
}

// compressed is an object as zlibstorage stores it.
func compressed(object string) string { return ".z" + string(compress([]byte(object), 9)) }

func TestBombsShareOneAllowance(t *testing.T) {
	const bombs = 150
	for name, bomb := range map[string]string{
		"compression": compressed(mappingOf(str("k"), str(strings.Repeat("a", 8<<20)))),
		"opcodes":     compressed(thingOf("N" + strings.Repeat("20", 1<<17))),
		"memo":        thingOf(str(strings.Repeat("a", 4<<10)) + strings.Repeat("2\x86", 9)),
	} {
		read, refused := expansiontest.InEitherOrder(t, copiesOf(bomb, bombs), nil)
		if read < 10 || refused < bombs/3 || read+refused != bombs+1 {
			t.Errorf("%s: %d are read and %d refused", name, read, refused)
		}
	}
}

func TestCompressibleValuesAreRead(t *testing.T) {
	for name, c := range map[string]struct {
		object string
		copies int
	}{
		"a few large":  {compressed(mappingOf(str("k"), str(strings.Repeat("\x00", 20<<20)))), 3},
		"many":         {compressed(thingOf(str(strings.Repeat("a", 50<<10)))), 2000},
		"a long list":  {compressed(thingOf("(" + strings.Repeat("K\x00", 500_000) + "l")), 1},
		"a shared row": {thingOf("((" + strings.Repeat("K\x00", 1000) + "l" + strings.Repeat("2", 999) + "l"), 1},
	} {
		read, refused := expansiontest.InEitherOrder(t, copiesOf(c.object, c.copies), nil)
		if read != c.copies+1 || refused > 0 {
			t.Errorf("%s: %d are read and %d refused", name, read, refused)
		}
	}
}

func TestRevisionsOfTheSameBytesEachPay(t *testing.T) {
	log := logOf(copiesOf(compressed(mappingOf(str("k"), str(strings.Repeat("a", 8<<20)))), 30).objects)
	for i := 2; i < len(log.Revisions); i++ {
		log.Revisions[i].Offset = log.Revisions[1].Offset
	}
	if lines := carve(log); !strings.Contains(lines[0], "used up the file's limit") {
		t.Errorf("the first line is %q", lines[0])
	}
}

func TestLoosePagesHaveAShare(t *testing.T) {
	const mark = "\xfe\xed"
	framing := Framing{
		First: func(data []byte, limit int) (int, bool) {
			at := strings.Index(string(data[:min(len(data), limit+1)]), mark)
			return at, at >= 0
		},
		Record: func(data []byte) (from, to, next int, ok bool) {
			if len(data) < 6 || string(data[:2]) != mark {
				return 0, 0, 0, false
			}
			to = 6 + int(binary.LittleEndian.Uint32(data[2:]))
			return 6, to, to, to <= len(data)
		},
	}
	imageOf := func(object string, n int) *carver.Image {
		return &carver.Image{Bytes: []byte(strings.Repeat(mark+str(object)[1:], n))}
	}
	large := compressed(mappingOf(str("k"), str(strings.Repeat("a", 1<<20))))
	if read, refused := expansiontest.Loose(framing, imageOf(large, 20)); read != 20 || refused > 0 {
		t.Errorf("of a few large values, %d are read and %d refused", read, refused)
	}
	read, refused := expansiontest.Loose(framing, imageOf(large, 2000))
	if read == 0 || read > 200 || read+refused != 2000 {
		t.Errorf("of many, %d are read and %d refused", read, refused)
	}
	memoBomb := mappingOf(str("k"), "]"+strings.Repeat("2\x86", 80))
	if read, refused := expansiontest.Loose(framing, imageOf(memoBomb, 2000)); read > 0 || refused != 2000 {
		t.Errorf("of memo bombs, %d are read and %d refused", read, refused)
	}
}
