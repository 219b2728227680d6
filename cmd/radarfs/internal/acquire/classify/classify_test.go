package classify

import (
	"fmt"
	"slices"
	"strings"
	"testing"
	"time"

	"radarfs/cmd/radarfs/internal/acquire/policy"
)

var (
	approved = strings.Repeat("a", 64)
	service  = Process{PID: 10, UID: new(uint32(1001)), Exe: "/usr/bin/shop", SHA256: approved}
	swapped  = Process{PID: 11, UID: service.UID, Exe: service.Exe, SHA256: "b"}
	script   = Process{PID: 12, UID: service.UID, Exe: "/usr/bin/python3"}
	asRoot   = Process{PID: 13, UID: new(uint32(0)), Exe: service.Exe, SHA256: approved}
	vanished = Process{PID: 14}
)

// The window is open from second 1000 to second 2000.
func testPolicy(t *testing.T) *policy.Policy {
	p, err := policy.Parse("p", []byte(`
version: 1
database: /db
audit_log: /log
service: {uid: 1001, exe: /usr/bin/shop, sha256: `+approved+`}
drift: {ratio: 100, min_bytes: 1000, period: 10s}
maintenance: [{ticket: T, migration: M, from: 1970-01-01T00:16:40Z, to: 1970-01-01T00:33:20Z}]`))
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func at(second float64, kind Kind, who Process) Event {
	return Event{Kind: kind, Time: time.Unix(0, int64(second*1e9)), Process: who}
}

func sized(second float64, kind Kind, bytes int64) Event {
	e := at(second, kind, service)
	e.Bytes = bytes
	return e
}

func verdicts(c *Classifier, shift time.Duration, events []Event) string {
	var decisions []Decision
	for _, e := range events {
		e.Time = e.Time.Add(shift)
		decisions = slices.Concat(decisions, c.Advance(e.Time), c.Observe(e))
	}
	var words []string
	for _, d := range append(decisions, c.Advance(time.Unix(9000, 0))...) {
		switch {
		case d.Class == Suspicious:
			words = append(words, fmt.Sprint(d.Reasons))
		case d.Class == Maintenance && (d.Ticket != "T" || d.Migration != "M"), d.Reasons == nil:
			words = append(words, "malformed")
		default:
			words = append(words, string(d.Class))
		}
	}
	return strings.Join(words, " ")
}

func TestPolicyTable(t *testing.T) {
	const same = "the same"
	line := func(second float64) Event { return at(second, LogAppend, service) }
	one := func(kind Kind, who Process) []Event { return []Event{at(1, kind, who)} }
	for name, c := range map[string]struct {
		events          []Event
		outside, inside string
	}{
		"logged after":       {[]Event{at(1, Write, service), line(2.9)}, "normal", "maintenance"},
		"logged before":      {[]Event{line(1), at(2, Write, service)}, "normal", "maintenance"},
		"logged too late":    {[]Event{at(1, Write, service), line(3.1)}, "[audit log silent]", same},
		"logged too early":   {[]Event{line(1), at(2.1, Write, service)}, "[audit log silent]", same},
		"a silent burst":     {[]Event{at(1, Write, service), at(1.5, Write, service)}, "[audit log silent]", same},
		"chmod by service":   {one(Touch, service), "normal", "maintenance"},
		"a script":           {[]Event{line(1), at(1, Write, script)}, "[non-service writer]", same},
		"another user":       {one(Write, asRoot), "[non-service writer]", same},
		"nobody knows who":   {one(Write, vanished), "[non-service writer]", same},
		"chmod by stranger":  {one(Touch, script), "[non-service writer]", same},
		"swapped, logging":   {[]Event{at(1, Write, swapped), line(1)}, "[binary mismatch]", same},
		"swapped and silent": {one(Write, swapped), "[binary mismatch] [binary mismatch audit log silent]", same},

		"swapped at start": {
			one(ServiceStart, swapped), "[binary mismatch service start outside window]", "[binary mismatch]",
		},
		"start":        {one(ServiceStart, service), "[service start outside window]", "maintenance"},
		"stop":         {one(ServiceStop, service), "[service stop outside window]", "maintenance"},
		"config":       {one(ConfigChange, asRoot), "[config change outside window]", "maintenance"},
		"binary":       {one(BinaryChange, asRoot), "[binary change outside window]", "maintenance"},
		"protected":    {one(ProtectedChange, service), "[protected namespace change]", "maintenance"},
		"log cut":      {one(LogTruncate, service), "[audit log truncated]", same},
		"log replaced": {one(LogReplace, service), "[audit log replaced]", same},
		"log removed":  {one(LogRemove, service), "[audit log removed]", same},
		"auditd off":   {one(HostAuditDisable, asRoot), "[host auditing disabled]", same},
		"overflow":     {one(Overflow, Process{}), "[event queue overflow]", same},
		"drift": {
			[]Event{sized(1, Output, 6000), sized(2, LogAppend, 100), sized(3, Output, 4001)}, "[drift]", "",
		},
		"at the ratio":       {[]Event{sized(1, Output, 10000), sized(2, LogAppend, 100)}, "normal", ""},
		"too little to tell": {[]Event{sized(1, Output, 999)}, "normal", ""},
		"lines came first":   {[]Event{sized(1, LogAppend, 100), sized(1.9, Output, 10000)}, "normal", ""},
		"old lines":          {[]Event{sized(1, LogAppend, 100), sized(9, Output, 10000)}, "[drift]", ""},
	} {
		if c.inside == same {
			c.inside = c.outside
		}
		wantAfter := map[time.Duration]string{0: c.outside, 1000 * time.Second: c.inside, 2000 * time.Second: c.outside}
		for shift, want := range wantAfter {
			if got := verdicts(New(testPolicy(t), Writes), shift, c.events); got != want {
				t.Errorf("%s, at %v: got %q, want %q", name, shift, got, want)
			}
		}
	}
}

func TestSilenceIsNotJudgedFromOpens(t *testing.T) {
	if got := verdicts(New(testPolicy(t), Opens), 0, []Event{at(1, Write, service)}); got != "normal" {
		t.Error(got)
	}
}

func TestAWriteIsJudgedAtItsOwnTime(t *testing.T) {
	events := []Event{at(1999.9, Write, service), at(2000, Write, service), at(2000.1, LogAppend, service)}
	if got := verdicts(New(testPolicy(t), Writes), 0, events); got != "maintenance normal" {
		t.Error(got)
	}
}
