package triage

import (
	"fmt"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"golang.org/x/text/encoding"
	"golang.org/x/text/encoding/charmap"
	"golang.org/x/text/encoding/unicode"

	"radarfs/cmd/radarfs/internal/acquire/policy"
)

const (
	window = "version: 1\n" +
		"maintenance: [{ticket: T, migration: M, from: 2026-03-01T22:00:00Z, to: 2026-03-01T23:00:00Z}]\n"
	linuxPolicy = window + `
database: /var/lib/shop/data.mdb
audit_log: /var/log/shop/audit.jsonl
config: [/etc/shop/app.conf]
service: {uid: 1001, exe: /usr/bin/shop, unit: shop}`
	windowsPolicy = window + `
database: C:\Shop\shop.db
audit_log: C:\Shop\audit.jsonl
service: {sid: S-1-5-21-1-2-3-1001, exe: 'C:\Shop\shop.exe'}`
)

const linuxVerdicts = `suspicious [service start outside window] 0 ""
normal [] 102 "/usr/bin/shop"
suspicious [non-service writer] 107 "/usr/bin/dd"
suspicious [non-service writer] 110 "/tmp/my tool"
suspicious [non-service writer] 111 "/usr/bin/arm"
suspicious [non-service writer] 112 "/usr/bin/old32"
suspicious [non-service writer] 113 "/usr/bin/sly"
suspicious [non-service writer] 114 "/usr/bin/truncate"
suspicious [non-service writer] 115 "/usr/bin/linked"
suspicious [audit log truncated] 116 "/usr/bin/python3"
suspicious [non-service writer] 117 "/usr/bin/mv"
suspicious [non-service writer] 119 "/usr/bin/boxed"
suspicious [audit log removed] 120 "/usr/bin/rm"
suspicious [config change outside window] 122 "/usr/bin/chmod"
suspicious [binary change outside window] 123 "/usr/bin/cp"
suspicious [host auditing disabled] 0 ""
suspicious [host auditing disabled] 0 ""
maintenance [] 127 "/usr/bin/shop"
maintenance [] 128 "/usr/bin/shop"
suspicious [non-service writer] 129 "/usr/bin/python3"
`

const windowsVerdicts = `suspicious [service start outside window] 420 "C:/Shop/shop.exe"
normal [] 420 "c:/shop/SHOP.EXE"
suspicious [non-service writer] 420 "C:/José & co/edit.exe"
suspicious [audit log removed] 420 "C:/del.exe"
suspicious [host auditing disabled] 0 ""
maintenance [] 420 "C:/Shop/shop.exe"
maintenance [] 420 "C:/Shop/shop.exe"
`

func parse(t testing.TB, text string) *policy.Policy {
	p, err := policy.Parse("p", []byte(text))
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func fixture(t testing.TB, name string) string {
	text, err := os.ReadFile(filepath.Join("testdata", name))
	if err != nil {
		t.Fatal(err)
	}
	return string(text)
}

func judge(t *testing.T, policyText string, logs ...string) (*Report, error) {
	var paths []string
	for i, log := range logs {
		paths = append(paths, filepath.Join(t.TempDir(), fmt.Sprint("log", i)))
		if err := os.WriteFile(paths[i], []byte(log), 0o600); err != nil {
			t.Fatal(err)
		}
	}
	return Run(parse(t, policyText), paths)
}

func expect(t *testing.T, want string, unreadable int, policyText string, logs ...string) *Report {
	t.Helper()
	report, err := judge(t, policyText, logs...)
	if err != nil {
		t.Fatal(err)
	}
	var got strings.Builder
	for _, d := range report.Decisions {
		fmt.Fprintf(&got, "%s %v %d %q\n", d.Class, d.Reasons, d.PID, strings.ReplaceAll(d.Exe, `\`, "/"))
	}
	if got.String() != want || report.Unreadable != unreadable {
		t.Errorf("%d unreadable, %q\n%s", report.Unreadable, report.Warnings, got.String())
	}
	return report
}

func TestAuditd(t *testing.T) {
	raw := fixture(t, "audit.log")
	cut := strings.Index(raw, `type=CWD msg=audit(1772400017`) // within the rename
	for name, logs := range map[string][]string{
		"raw":      {raw},
		"enriched": {strings.ReplaceAll(raw, "\n", "\x1dUID=\"root\" uid=1001 exe=\"/usr/bin/shop\"\n")},
		"remote":   {strings.ReplaceAll("\n"+raw, "\ntype=", "\r\nnode=db1 type=")},
		"ausearch": {strings.ReplaceAll(raw, "type=SYSCALL", "----\ntime->Sun Mar  1 21:20:00 2026\ntype=SYSCALL")},
		"rotated":  {raw[cut:], raw[:cut]},
	} {
		t.Run(name, func(t *testing.T) {
			report := expect(t, linuxVerdicts, 0, linuxPolicy, logs...)
			const want = `"data.mdb" within a folder that the log does not give`
			if len(report.Warnings) != 1 || !strings.Contains(report.Warnings[0], want) {
				t.Errorf("warnings: %q", report.Warnings)
			}
		})
	}
}

func TestBadLinesLoseNothingElse(t *testing.T) {
	raw := fixture(t, "audit.log")
	orphan := "type=PATH msg=audit(1.000:1): item=0 name=\"/var/lib/shop/data.mdb\"\n"
	log := "noise\n" + strings.Repeat("x", 2<<20) + "\n" + orphan + raw + "type=SYSCALL msg=aud"
	report := expect(t, linuxVerdicts, 4, linuxPolicy, log)
	if !strings.Contains(report.Warnings[0], "log0:1: not an auditd record") ||
		!strings.Contains(report.Warnings[1], "log0:2: the entry is longer") {
		t.Errorf("warnings: %q", report.Warnings)
	}
	events := fixture(t, "security.xml")
	expect(t, windowsVerdicts, 3, windowsPolicy, "<Event><System></Event>\n"+events[:300]+"\n"+events+events[:300])
}

func TestWindows(t *testing.T) {
	wevtutil := fixture(t, "security.xml")
	events := strings.SplitAfter(wevtutil, "</Event>\n")
	slices.Reverse(events)
	asViewer := strings.NewReplacer("'", `"`, "</Event>\n", "</Event>", "<Security/>", "<Security>\x02</Security>")
	viewer := `<?xml version="1.0" encoding="utf-16" standalone="yes"?>` + "\r\n<Events>" +
		asViewer.Replace(strings.Join(events, "")) + "</Events>"
	for name, e := range map[string]encoding.Encoding{
		"UTF-8": unicode.UTF8, "UTF-8 with a mark": unicode.UTF8BOM, "code page": charmap.Windows1252,
		"UTF-16LE":                unicode.UTF16(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":                unicode.UTF16(unicode.BigEndian, unicode.UseBOM),
		"UTF-16LE without a mark": unicode.UTF16(unicode.LittleEndian, unicode.IgnoreBOM),
	} {
		t.Run(name, func(t *testing.T) {
			for _, text := range []string{wevtutil, viewer} {
				encoded, _ := e.NewEncoder().String(text)
				expect(t, windowsVerdicts, 0, windowsPolicy, encoded)
			}
		})
	}
}

func TestRefusals(t *testing.T) {
	for _, c := range [][3]string{
		{linuxPolicy, "", "no auditd record"},
		{linuxPolicy, `{"op":"insert"}`, "no auditd record"},
		{linuxPolicy, "type=SYSCALL msg=audit(03/01/2026 21:20:00.250:7) : arch=x86_64", "not -i"},
		{linuxPolicy, "\x1f\x8b\x08", "gunzip"},
		{windowsPolicy, "ElfFile\x00", "wevtutil"},
		{linuxPolicy, fixture(t, "security.xml"), "no service.sid"},
		{windowsPolicy, fixture(t, "audit.log"), "no service.uid"},
	} {
		if _, err := judge(t, c[0], c[1]); err == nil || !strings.Contains(err.Error(), c[2]) {
			t.Errorf("got %v, want %s", err, c[2])
		}
	}
}

func TestALogThatNeverNamesTheDatabaseIsNotTakenForClean(t *testing.T) {
	firstLine := strings.SplitAfter(fixture(t, "audit.log"), "\n")[0]
	report := expect(t, "", 0, window+"database: /elsewhere\nservice: {uid: 1}", firstLine)
	warns := len(report.Warnings) == 1 && strings.Contains(report.Warnings[0], "no write to /elsewhere")
	if !warns || len(report.Unseen) == 0 {
		t.Errorf("%+v", report)
	}
}

func fuzzLog(f *testing.F, policyText string, seeds []string) {
	for _, seed := range seeds {
		f.Add([]byte(seed))
	}
	p := parse(f, policyText)
	f.Fuzz(func(t *testing.T, log []byte) {
		triage := newTriage(p)
		if _, _, err := triage.reader.Read("log", strings.NewReader(string(log))); err != nil {
			return
		}
		triage.judge()
		for _, d := range triage.report.Decisions {
			if _, err := d.Time.MarshalJSON(); err != nil || !strings.HasPrefix(d.Source, "log:") || d.Source == "log:0" {
				t.Errorf("%+v cannot be printed or placed: %v", d, err)
			}
		}
	})
}

func FuzzAuditd(f *testing.F) {
	log := fixture(f, "audit.log")
	seeds := []string{log}
	for _, event := range strings.Split(log, "type=SYSCALL")[1:] {
		seeds = append(seeds, "type=SYSCALL"+event)
	}
	fuzzLog(f, linuxPolicy, seeds)
}

func FuzzWindows(f *testing.F) {
	seeds := strings.SplitAfter(fixture(f, "security.xml"), "</Event>")
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(seeds[1])
	fuzzLog(f, windowsPolicy, append(seeds, wide))
}

func BenchmarkAuditd(b *testing.B) {
	var log strings.Builder
	for i := range 200 {
		log.WriteString(strings.ReplaceAll(fixture(b, "audit.log"), ".250:", fmt.Sprintf(".%03d:", i)))
	}
	p := parse(b, linuxPolicy)
	b.SetBytes(int64(log.Len()))
	for b.Loop() {
		triage := newTriage(p)
		if _, _, err := triage.reader.Read("log", strings.NewReader(log.String())); err != nil {
			b.Fatal(err)
		}
		triage.judge()
	}
}
