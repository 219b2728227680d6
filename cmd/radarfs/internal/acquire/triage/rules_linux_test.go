package triage

import (
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestAuditRules(t *testing.T) {
	got, err := AuditRules(parse(t, linuxPolicy))
	if err != nil {
		t.Fatal(err)
	}
	var rules []string
	for line := range strings.Lines(got) {
		if line[0] != '#' {
			rules = append(rules, line)
		}
	}
	// Rules that are loaded on a host outlive a release, so their keys must not change.
	const want = `-w /var/lib/shop/data.mdb -p wa -k radarfs_db_06f192de
-w /var/log/shop/audit.jsonl -p wa -k radarfs_log_06f192de
-w /etc/shop/app.conf -p wa -k radarfs_config_06f192de
-w /usr/bin/shop -p wxa -k radarfs_exe_06f192de
-a always,exit -F arch=b64 -F dir=/var/lib/shop -F perm=wa -F uid!=1001 -k radarfs_oob_06f192de
-a always,exit -F arch=b32 -F dir=/var/lib/shop -F perm=wa -F uid!=1001 -k radarfs_oob_06f192de
-e 2
`
	if strings.Join(rules, "") != want {
		t.Error(got)
	}
}

func TestAuditRulesCoverTheOtherFiles(t *testing.T) {
	dir := t.TempDir()
	if err := os.Mkdir(filepath.Join(dir, "Journals"), 0o700); err != nil {
		t.Fatal(err)
	}
	got, err := AuditRules(parse(t, window+"service: {uid: 1}\ndatabase: "+dir+"/Raven.voron"))
	if !strings.Contains(got, "-w "+dir+"/Journals -p wa -k radarfs_db_") {
		t.Errorf("%v\n%s", err, got)
	}
}

func TestAuditRulesExpandPatterns(t *testing.T) {
	dir := t.TempDir()
	for _, name := range []string{"log.db", "log.001", "log.jsonl", "log.a b"} {
		if err := os.WriteFile(filepath.Join(dir, name), nil, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	files := "side_files: [log.*]\ndatabase: " + dir + "/log.db\naudit_log: " + dir + "/log.jsonl"
	got, err := AuditRules(parse(t, window+"service: {uid: 1}\n"+files))
	if strings.Count(got, "\n-w ") != 3 || !strings.Contains(got, "-w "+dir+"/log.001 -p wa -k radarfs_db_") {
		t.Errorf("%v\n%s", err, got)
	}
}

func TestAuditRulesRefusals(t *testing.T) {
	for text, want := range map[string]string{
		windowsPolicy: "AuditPol", window + "service: {uid: 1}\ndatabase: /a -D": "white space",
	} {
		if _, err := AuditRules(parse(t, text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %s", err, want)
		}
	}
}
