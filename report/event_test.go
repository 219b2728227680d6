package report

import (
	"bytes"
	stdjson "encoding/json"
	"slices"
	"strings"
	"testing"
	"time"
	"unicode/utf8"

	"radarfs/reconcile"
)

func TestEventTime(t *testing.T) {
	one, two, three := time.Unix(1, 0), time.Unix(2, 0), time.Unix(3, 0)
	forged := time.Date(40000, 1, 1, 0, 0, 0, 0, time.UTC)
	logged, untimed := shop.report(t), inserts(0).report(t)
	for _, c := range []struct {
		report         *reconciled
		finding        reconcile.Finding
		at, start, end time.Time
		basis          timeBasis
	}{
		{logged, reconcile.Finding{After: one, Committed: two, Before: three}, two, two, two, commitTime},
		{logged, reconcile.Finding{After: one, Committed: forged, Before: three}, one, one, three, windowStart},
		{logged, reconcile.Finding{After: three, Before: one}, three, one, three, windowStart},
		{logged, reconcile.Finding{Before: three}, three, time.Time{}, three, windowEnd},
		{logged, reconcile.Finding{}, time.Date(2026, 3, 1, 12, 0, 0, 0, time.UTC), time.Time{}, time.Time{}, logEnd},
		{untimed, reconcile.Finding{}, time.Unix(0, 0), time.Time{}, time.Time{}, noTime},
	} {
		at, basis := c.report.eventTime(&c.finding)
		start, end := window(&c.finding)
		if !at.Equal(c.at) || basis != c.basis || !start.Equal(c.start) || !end.Equal(c.end) {
			t.Errorf("%+v is at %v (%s), within %v to %v", c.finding, at, basis, start, end)
		}
	}
}

const updateMessage = `"message":"Unlogged update of a in shop, ` +
	`between 2026-03-01T10:00:00Z and 2026-03-01T12:00:00Z. ` + updateReason + `"`
const updateReason = `The log gives the key a value, but its next log entry starts from another value.`
const updateAttributes = `"key":"a","collection":"shop",` +
	`"old_value":"{\"n\":1,\"who\":\"ann\"}","new_value":"{\"n\":2,\"who\":\"ann\"}",` +
	`"changed_fields":["n"],"basis":["log"],"proof":["audit.jsonl:1","audit.jsonl:3"],` +
	`"after":"2026-03-01T10:00:00Z","before":"2026-03-01T12:00:00Z","uncertain":false`

func TestTimesketch(t *testing.T) {
	lines := strings.Split(string(shop.report(t).timesketch().whole()), "\n")
	equal(t, "lines", len(lines), 4)
	equal(t, "update", lines[0], `{`+updateMessage+
		`,"datetime":"2026-03-01T10:00:00.000000+00:00","timestamp":1772359200000000,`+
		`"timestamp_desc":"Start of window (the change came later)",`+
		`"data_type":"radarfs:finding","kind":"update",`+updateAttributes+
		`,"reason":"`+updateReason+`","engine":"listing","snapshot":"snapshot"}`)
	equal(t, "microseconds",
		strings.Contains(lines[1], `"datetime":"2026-03-01T11:00:00.123456+00:00","timestamp":1772362800123456,`), true)
}

func TestECS(t *testing.T) {
	lines := strings.Split(string(shop.report(t).ecs().whole()), "\n")
	equal(t, "lines", len(lines), 4)
	equal(t, "update", lines[0], `{"@timestamp":"2026-03-01T10:00:00Z",`+updateMessage+
		`,"event":{"kind":"alert","category":["database"],"type":["change"],`+
		`"module":"radarfs","dataset":"radarfs.finding","action":"update","reason":"`+updateReason+
		`","start":"2026-03-01T10:00:00Z","end":"2026-03-01T12:00:00Z"},`+
		`"ecs":{"version":"9.0.0"},"file":{"path":"snapshot"},"service":{"type":"listing"},"rule":{"ruleset":"full"},`+
		`"observer":{"product":"radarfs","version":"1.2.3"},`+
		`"radarfs":{"timestamp_desc":"Start of window (the change came later)",`+updateAttributes+`}}`)
}

func TestEventsLoseNothing(t *testing.T) {
	type attributes struct {
		Key       string `json:"key"`
		KeyBase64 []byte `json:"key_base64"`
		Old       string `json:"old_value"`
		OldBase64 []byte `json:"old_value_base64"`
	}
	r := hostile().report(t)
	for name, stream := range map[string]Stream{"timesketch": r.timesketch(), "ecs": r.ecs()} {
		var keys []string
		for line := range bytes.Lines(stream.whole()) {
			var event struct {
				attributes
				Nested *attributes `json:"radarfs"`
			}
			event.Nested = &event.attributes
			if err := stdjson.Unmarshal(line, &event); err != nil || !utf8.Valid(line) {
				t.Fatalf("%s: %v: %q", name, err, line)
			}
			keys = append(keys, event.Key+string(event.KeyBase64))
			equal(t, name+" value", event.Old+string(event.OldBase64), keys[len(keys)-1])
		}
		equal(t, name+" keys", slices.Equal(keys, slices.Sorted(slices.Values(hostileTexts))), true)
	}
}
