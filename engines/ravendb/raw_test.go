package ravendb

import (
	"slices"
	"strings"
	"testing"

	"radarfs/carver"
	"radarfs/internal/enginetest"
)

func TestLocateClaimsWhatOpenRefuses(t *testing.T) {
	header := enginetest.Bytes(t, "testdata/v72-running/headers.one.zst")
	if _, _, ok := (engine{}).Locate(header); ok {
		t.Error("a header file that can be read is taken for a database")
	}
	header[atVersion] = 26
	for cause, data := range map[string][]byte{"file version 26": header, "encrypted": encryptedFile()} {
		image := slices.Concat(data, noise(1<<16))
		length, complete, ok := engine{}.Locate(image)
		if !ok || complete || length != int64(len(data)) {
			t.Errorf("%s: %d bytes, complete %t, found %t", cause, length, complete, ok)
		}
		evidence := enginetest.Memory(image[:length])
		_, err := New().Open(evidence)
		if New().Detect(evidence) == carver.NoMatch || err == nil || !strings.Contains(err.Error(), cause) {
			t.Errorf("got %v, want a refusal that says %q", err, cause)
		}
	}
}

func TestLocate(t *testing.T) {
	data := usedFile(t)
	locator := New().(carver.Locator)
	length, complete, ok := locator.Locate(slices.Concat(data, noise(1<<20)))
	if length != int64(len(data)) || !complete || !ok {
		t.Errorf("a whole file of %d bytes: %d, %v, %v", len(data), length, complete, ok)
	}
	if length, complete, ok := locator.Locate(data[:1000*pageSize]); length != 1000*pageSize || complete || !ok {
		t.Errorf("a cut file: %d, %v, %v", length, complete, ok)
	}
	for _, other := range [][]byte{nil, data[:100], data[pageSize:], noise(1 << 16), make([]byte, 1<<16)} {
		if _, _, ok := locator.Locate(other); ok {
			t.Errorf("%d bytes that start no database pass", len(other))
		}
	}
}

func orphans(data []byte) (found enginetest.Result) {
	image := &carver.Image{Bytes: data}
	recognizer := New().(carver.PageRecognizer)
	sink := &carver.Sink{Emit: func(r *carver.Record) { found.Records = append(found.Records, r.Clone()) }}
	sink.Report = func(d carver.Damage) { found.Damage = append(found.Damage, d) }
	for at := 0; at < len(data); at += 512 {
		if id, length, ok := recognizer.Recognize(data[at:]); ok {
			found.Pages = append(found.Pages, carver.Page{ID: id, Image: image, Offset: int64(at), Length: length})
			recognizer.CarveOrphan(found.Pages[len(found.Pages)-1], sink)
		}
	}
	return found
}

func TestOrphans(t *testing.T) {
	got := orphans(slices.Concat(noise(1536), closedFile(t)[pageSize:]))
	same(t, "pages", got.Values(carver.Orphan), append(wantLive(), pastGone, pastTotal2, pastOrder2))

	journal := func(n int) []byte { return enginetest.Bytes(t, "testdata/v7-running/"+journalName(n)+".zst") }
	got = orphans(slices.Concat(journal(3), noise(512), journal(2)))
	same(t, "journals", got.Values(carver.Orphan), append(wantLive(), allPast...))

	got = orphans(noise(8 << 20))
	if len(got.Pages) > 0 {
		t.Errorf("noise passes: %+v", got.Pages)
	}
}

func TestPackedTransactionOfNoLength(t *testing.T) {
	transaction := buildTransaction(2, 1, slices.Repeat(noise(9), 30), true)
	le.PutUint64(transaction[atPlainSize:], 0)
	if got := orphans(transaction); len(got.Records) > 0 {
		t.Errorf("it holds %+v", got.Records)
	}
	got := readFolder(t, folderOf(t, states("x")[0], map[string][]byte{journalName(0): transaction}))
	mustReport(t, got, carver.DoubtsState, "cannot unpack to 0")
}

func TestSlack(t *testing.T) {
	d := newDatabase()
	d.finish(d.document("a", "live"))
	copy(d.page(0)[1001:], d.document("Gap", "in a tree page").stored)
	seal(d.page(0))
	headless := d.add(0, 0)
	copy(d.page(headless)[77:], d.document("Loose", "in no page").stored)
	torn := d.document("Torn", "its end is gone").stored
	copy(d.page(headless)[2000:], torn[:len(torn)-30])

	got := readBytes(t, d.file)
	mustBeSound(t, got)
	same(t, "slack", enginetest.Result{Records: got.Slack}.Values(carver.Deleted),
		[]string{item("Gap", "in a tree page"), item("Loose", "in no page")})
	if len(got.Slack) != 2 || !got.Slack[0].Uncertain || got.Slack[0].Offset != 1001 {
		t.Errorf("slack %+v", got.Slack)
	}
}
