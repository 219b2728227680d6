package realm

import (
	"bytes"
	"encoding/binary"
	"fmt"
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

const lastStep = 8

func step(t testing.TB, n int) []byte { return fixture(t, fmt.Sprint("steps/", n)) }

func surveyOf(t testing.TB, file []byte) *survey {
	t.Helper()
	s, err := New().Open(enginetest.Memory(file))
	if err != nil {
		t.Fatal(err)
	}
	return s.Survey(func(carver.Damage) {}).(*survey)
}

// writesOf lists the nodes that a commit wrote, in the engine's order: each after its children.
func writesOf(t testing.TB, before, after []byte) (writes []extent) {
	var visit func(ref)
	visit = func(at ref) {
		var n node
		if !parseNode(after, at, &n) {
			t.Fatalf("no node at %d", at)
		}
		for child := range n.children {
			visit(child)
		}
		if !bytes.Equal(before[n.at:n.end()], after[n.at:n.end()]) {
			writes = append(writes, extent{n.at, n.end()})
		}
	}
	visit(parseHeader(after).current)
	return writes
}

// killedCopies returns the file as it is left if the commit after a step dies at each point on its way.
func killedCopies(t testing.TB, n int) (copies [][]byte) {
	after := step(t, n+1)
	file := step(t, n)
	file = append(file, make([]byte, len(after)-len(file))...)
	for _, written := range writesOf(t, file, after) {
		copy(file[written.start:written.end], after[written.start:])
		copies = append(copies, slices.Clone(file))
	}
	copy(file[:magicOffset], after) // the idle slot, and not yet the bit that selects it
	return append(copies, file)
}

func TestKilledCommitIsNoRemnant(t *testing.T) {
	leads := 0
	for n := 2; n < lastStep; n++ {
		live := read(t, step(t, n)).Values(carver.Active)
		var existed []string
		for earlier := 1; earlier <= n; earlier++ {
			existed = append(existed, read(t, step(t, earlier)).Values(carver.Active)...)
		}
		existed = append(existed, read(t, step(t, 1)).Values(carver.Deleted)...)
		for writes, file := range killedCopies(t, n) {
			result := read(t, file)
			same(t, "active", result.Values(carver.Active), live)
			if len(result.Damage) > 0 || surveyOf(t, file).Condition().Torn {
				t.Errorf("step %d, %d writes: torn, or damage %v", n, writes+1, result.Damage)
			}
			for _, r := range result.Records {
				switch row := r.Collection + "/" + string(r.Key) + "=" + string(r.Value); {
				case r.Status == carver.Tombstone || slices.Contains(existed, row):
				case r.Commit == carver.Uncommitted && r.Order == 0:
					leads++
				default:
					t.Errorf("step %d, %d writes: %s passes for a past row", n, writes+1, row)
				}
			}
		}
	}
	if leads == 0 {
		t.Error("no killed commit wrote over a past row, so nothing was tested")
	}
}

func TestUnselectedCommitIsSaid(t *testing.T) {
	copies := killedCopies(t, 4)
	for _, file := range copies[len(copies)-2:] { // with its top node, and with its slot too
		condition := surveyOf(t, file).Condition()
		warnings := slices.Concat(read(t, file).Format.Warnings, condition.Warnings)
		if !condition.Behind || len(warnings) != 1 || !strings.Contains(warnings[0], "a commit was interrupted") {
			t.Errorf("condition %+v, warnings %q", condition, warnings)
		}
	}
}

func TestCleanFilesHaveOnlyCommittedRows(t *testing.T) {
	for _, name := range []string{"types", "trees", "readers", "steps/3", "steps/5", "steps/6", "links1", "links2"} {
		file := fixture(t, name)
		if c := surveyOf(t, file).Condition(); c.Behind || c.Torn || len(c.Warnings) > 0 {
			t.Errorf("%s: %+v", name, c)
		}
		past := 0
		for _, r := range read(t, file).Records {
			if r.Commit != carver.Committed {
				t.Errorf("%s: %s has commit %d", name, r.Key, r.Commit)
			}
			if r.Status == carver.Deleted && r.Order != 0 {
				past++
			}
		}
		if past == 0 {
			t.Errorf("%s: no past row has an order", name)
		}
	}
}

// A copy reads the header first. Whatever commits come before it reads the rest, it is right or is called torn.
func TestCopyOfAFileInUse(t *testing.T) {
	torn := 0
	for n := 1; n < lastStep; n++ {
		live := read(t, step(t, n)).Values(carver.Active)
		for later := n + 1; later <= lastStep; later++ {
			file := step(t, later)
			copy(file, step(t, n)[:headerSize])
			result := read(t, file)
			switch active := result.Values(carver.Active); {
			case surveyOf(t, file).Condition().Torn:
				torn++
				if later == n+1 || !hasDamage(result, "copied while it was being written") {
					t.Errorf("steps %d and %d: called torn, with damage %v", n, later, result.Damage)
				}
			case slices.Equal(active, live), slices.Equal(active, read(t, step(t, later)).Values(carver.Active)):
			default:
				t.Errorf("steps %d and %d: a state that never was, with damage %v", n, later, result.Damage)
			}
		}
	}
	if torn == 0 {
		t.Error("no copy was torn")
	}
}

func TestVersionsAreInOrder(t *testing.T) {
	var versions []string
	for _, r := range read(t, fixture(t, "regrant2")).Records {
		if r.Order != 0 {
			_, role, _ := strings.Cut(strings.TrimSuffix(string(r.Value), `"}`), `"role":"`)
			versions = append(versions, fmt.Sprintf("%s %d %s %s", r.Key, r.Order, r.Status, role))
		}
	}
	slices.Sort(versions)
	same(t, "versions", versions, []string{
		"ann 3 deleted reader", "ann 4 deleted admin", "ann 5 deleted reader", "ann 6 deleted admin", "ann 9 active reader",
		"bob 7 deleted reader", "bob 8 tombstone reader", "bob 9 active reader",
	})
}

func TestLastCommit(t *testing.T) {
	for name, want := range map[string][]string{
		"steps/3": {"u2"},
		"steps/5": {"u4"},
		"steps/6": {"n0", "u5", "u8"},
		"links1":  {"1", "t1", "t2"},
		"export":  nil,
	} {
		var keys []string
		surveyOf(t, fixture(t, name)).LastCommit(&carver.Sink{Emit: func(r *carver.Record) {
			keys = append(keys, string(r.Key))
		}})
		slices.Sort(keys)
		same(t, name, slices.Compact(keys), want)
	}
}

// instructions encodes opcodes and integers as a changeset does.
func instructions(parts ...int64) (out []byte) {
	for _, n := range parts {
		var sign byte
		if n < 0 {
			n, sign = -n-1, 0x40
		}
		for ; n >= 0x40; n >>= 7 {
			out = append(out, 0x80|byte(n))
		}
		out = append(out, sign|byte(n))
	}
	return out
}

func TestParseChangeset(t *testing.T) {
	const table, column = 5<<16 | 3, 7<<30 | 2
	whole := instructions(10, 0, table, 13, column, 700, 12, -2, 11, 9, 45, column+1, 700, 2, 8, 8, 37, 2, 1, 'a'-64, 0)
	c := parseChangeset(whole)
	if c == nil || len(c.objects) != 2 || c.migrates || !c.grown[3] ||
		c.objects[storedObject{3, 700}] != (touch{columns: 1<<3 | 1<<4}) || !c.objects[storedObject{3, -2}].removed {
		t.Errorf("got %+v", c)
	}
	if c := parseChangeset(instructions(20, column)); c == nil || !c.migrates {
		t.Errorf("an added column: %+v", c)
	}
	for name, broken := range map[string][]byte{
		"cut":             whole[:len(whole)-1],
		"unknown opcode":  {9},
		"endless integer": append([]byte{12}, bytes.Repeat([]byte{0x80}, 20)...),
		"vast path":       instructions(45, column, 1, 1<<60),
		"vast key":        instructions(37, 2, 1<<60),
	} {
		if c := parseChangeset(broken); c != nil {
			t.Errorf("%s: got %+v", name, c)
		}
	}
}

// FuzzCommits mixes the bytes of successive states, as kills and copies do, and then changes some.
func FuzzCommits(f *testing.F) {
	var states [][]byte
	for n := 1; n <= lastStep; n++ {
		states = append(states, step(f, n))
	}
	f.Add(uint8(3), []byte{4, 0, 1, 40, 0, 0}, instructions(10, 0, 2, 13, 1, 0))
	f.Fuzz(func(t *testing.T, first uint8, splices, changes []byte) {
		file := slices.Clone(states[int(first)%lastStep])
		for splice := range slices.Chunk(splices[:min(len(splices), 600)/6*6], 6) {
			from := states[int(splice[0])%lastStep]
			at := int(binary.LittleEndian.Uint16(splice[1:])) % min(len(file), len(from))
			copy(file[at:], from[at:min(len(from), at+8*int(splice[3]))])
			file[(at+int(splice[4]))%len(file)] ^= splice[5]
		}
		if c := parseChangeset(changes); c != nil && len(c.objects) > len(changes) {
			t.Errorf("%d objects in %d bytes", len(c.objects), len(changes))
		}
		if enginetest.Read(t, New(), enginetest.Memory(file)).Err != nil {
			return
		}
		s := surveyOf(t, file)
		s.LastCommit(&carver.Sink{Emit: func(*carver.Record) {}})
		s.Columns("User")
	})
}

func BenchmarkLastCommit(b *testing.B) {
	s := surveyOf(b, fixture(b, "trees"))
	for b.Loop() {
		s.LastCommit(&carver.Sink{Emit: func(*carver.Record) {}})
	}
}
