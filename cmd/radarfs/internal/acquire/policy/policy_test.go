package policy

import (
	"os"
	"reflect"
	"regexp"
	"strings"
	"testing"
	"time"
)

const least = "version: 1\ndatabase: /db/data.mdb\nservice: {uid: 7}\n"

var (
	hashA, hashB = strings.Repeat("a", 64), strings.Repeat("b", 64)
	windowStart  = time.Date(2026, 3, 1, 22, 0, 0, 0, time.UTC)
)

func version1(t *testing.T) *Policy {
	p, err := Load("testdata/v1.yaml")
	if err != nil {
		t.Fatal(err)
	}
	return p
}

func TestVersion1Opens(t *testing.T) {
	want := &Policy{
		Database: "/var/lib/shop/data.mdb", OtherFiles: []string{"log.*"}, AuditLog: "/var/log/shop/audit.jsonl",
		Config:    []string{"/etc/shop/app.conf", "/etc/shop/conf.d"},
		Service:   Service{new(uint32(1001)), "S-1-5-21-1-2-3-1001", "/usr/bin/shop", hashA, "shop"},
		Protected: []string{"admin/", "users"},
		Windows:   []Window{{"CHG-1042", "0007", windowStart, windowStart.Add(time.Hour), hashB}},
		Silence:   Silence{0, 5 * time.Second, true},
		Drift:     &Drift{2.5, 2e6, time.Minute},
		Snapshots: Snapshots{"/srv/radarfs", 3 << 29, EvictAny, 3 * time.Second, 4, Command, VolumeCommand{
			[]string{"/usr/sbin/zfs", "snapshot", "tank/shop@{name}"}, []string{"/usr/sbin/zfs", "destroy", "tank/shop@{name}"},
			"/var/lib/shop/.zfs/snapshot/{name}", 30 * time.Second,
		}},
		Reconcile: Reconcile{
			"lmdb", "name", []string{"seen"}, true, []string{"op=action"}, "windows-1252", "Europe/Paris", 31,
		},
	}
	if got := version1(t); !reflect.DeepEqual(got, want) {
		t.Errorf("got  %+v\nwant %+v", got, want)
	}
}

func TestExampleShowsTheDefaults(t *testing.T) {
	example, err := Load("../../../../../packaging/policy.example.yaml")
	if err != nil {
		t.Fatal(err)
	}
	defaults, err := Parse("p", []byte(least))
	if err != nil || defaults.Silence != example.Silence || !reflect.DeepEqual(defaults.Snapshots, example.Snapshots) {
		t.Errorf("the example has %+v, the defaults are %+v (%v)", example, defaults, err)
	}
}

func TestRefusals(t *testing.T) {
	const window = "maintenance:\n  - {from: 2026-03-01T22:00:00Z, "
	for text, want := range map[string]string{
		"":                                   `p:1: the policy is empty`,
		"[]":                                 `p:1: the policy is a list; expected a mapping`,
		"novelty: 1\nversion: 2\n":           `p:2: policy version 2 is later than this radarfs reads (version 1)`,
		"version: one":                       `p:1: "version" is "one"; expected 1`,
		"database: /d\nservice: {uid: 1}":    `p:1: the policy has no "version"`,
		"version: 1\ndatabase: d":            `p:2: "database" is "d"; expected an absolute path`,
		"version: 1\nservice:\n  exe: /x":    `p:3: "service" has no "uid"`,
		"version: 1\nservice:\n  uid: -1":    `p:3: "service.uid" is "-1"; expected a whole number`,
		"version: 1\nservice:\n  uid:":       `p:3: "service.uid" is empty`,
		"version: 1\nservice: {sha256: abc}": `p:2: "service.sha256" is "abc"; expected 64 hex`,
		"version: 1\nservice: {sid: shop}":   `p:2: "service.sid" is "shop"`,
		"version: 1\nservice:\n  uid: 1\n  gid: 2": `p:4: unknown field "gid" in "service"; ` +
			`expected exe, sha256, sid, uid or unit`,
		least + "databse: /x":                  `p:4: unknown field "databse" in the policy`,
		least + "database: /x":                 `p:4: "database" appears twice`,
		least + "config: /etc/x":               `p:4: "config" is "/etc/x"; expected a list`,
		least + "protected: ['']":              `p:4: "protected" is empty`,
		least + "side_files: [../x]":           `p:4: "side_files" is "../x"`,
		least + "audit_log: /db/data.mdb":      `are the same file`,
		least + "drift: {ratio: 5}":            `p:4: "drift" needs an "audit_log"`,
		least + "drift: {ratio: .nan}":         `p:4: "drift.ratio"`,
		least + "silence: {after: 2}":          `p:4: "silence.after" is "2"; expected a duration`,
		least + "snapshots: {budget: lots}":    `p:4: "snapshots.budget" is "lots"; expected a size`,
		least + "snapshots: {method: lvm}":     `expected auto, reflink, copy or command`,
		least + "snapshots: {method: command}": `p:4: "snapshots.command" and "method: command" go together`,
		least + "a: b: c":                      `p:4: not YAML`,
		least + "---\nversion: 1":              `p:4: a second document`,
		least + "config: &a [*a]":              `p:4: "config" is a list`,

		least + "snapshots:\n command: {create: 'zfs snapshot x', view: /v}": `p:5: "snapshots.command.create" ` +
			`is "zfs snapshot x"; expected a list of arguments`,
		least + "snapshots:\n command: {create: [zfs], view: /v}": `p:5: "snapshots.command.create" ` +
			`is "zfs"; expected an absolute path`,
		least + window + "to: 2026-03-01T23:00:00Z, ticket: A}":    `p:5: "maintenance" has no "migration"`,
		least + window + "to: 2026-03-01T23:00:00Z, migration: 1}": `p:5: "maintenance" has no "ticket"`,
		least + window + "to: 2026-03-01T23:00:00, ticket: A, migration: 1}": `p:5: "maintenance.to" ` +
			`is "2026-03-01T23:00:00"; expected a time with its zone`,
		least + window + "to: 2026-03-01T23:00:00+01:00, ticket: A, migration: 1}": `p:5: the window of A ` +
			`does not end after it starts`,
	} {
		if _, err := Parse("p", []byte(text)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q\n got %v\nwant %s", text, err, want)
		}
	}
}

func TestAnUpgradeRetiresTheOldBinary(t *testing.T) {
	p := version1(t)
	for after, want := range map[time.Duration][2]bool{-1: {true, false}, 0: {true, true}, time.Hour: {false, true}} {
		at := windowStart.Add(after)
		got := [2]bool{p.ApprovesBinary(hashA, at), p.ApprovesBinary(hashB, at)}
		if got != want || p.ApprovesBinary("c", at) {
			t.Errorf("%v after the window opens, old and new are approved: %v", after, got)
		}
	}
}

func TestProtects(t *testing.T) {
	p := &Policy{Protected: []string{"admin/", "users", "shop/price:"}}
	for name, want := range map[[2]string]bool{
		{"", "admin/root"}: true, {"admin", "x"}: true, {"admin/keys", "x"}: true, {"data", "admin/x"}: true,
		{"users", "x"}: true, {"users/eu", "x"}: true, {"", "users:1"}: true, {"shop", "price:1"}: true,
		{"", "administer"}: false, {"users2", "x"}: false, {"shop", "stock:1"}: false, {"", "x/admin/"}: false,
	} {
		if p.Protects(name[0], name[1]) != want {
			t.Errorf("Protects(%q) is not %v", name, want)
		}
	}
}

func TestRoleOf(t *testing.T) {
	linux := version1(t)
	folder := &Policy{Database: "/db", AuditLog: "/db/audit.jsonl", Config: []string{"/db/app.conf"}}
	windows := &Policy{Database: `C:\Shop\Data[1].db`, Service: Service{Exe: `C:\Shop\shop.exe`}}
	for _, c := range []struct {
		policy *Policy
		path   string
		want   Role
	}{
		{linux, "/var/lib/shop/../shop//data.mdb", Database}, {linux, "/var/lib/shop/log.0001", Database},
		{linux, "/var/lib/shop/Journals/1.journal", Database}, {linux, "/var/lib/shop/lock.mdb", Unrelated},
		{linux, "/var/lib/shop/DATA.mdb", Unrelated}, {linux, "/var/lib/shop/data.mdb.bak", Unrelated},
		{linux, "/var/lib/shop", Unrelated}, {linux, "/etc/shop/conf.d/a", Config}, {linux, "/usr/bin/shop", Binary},
		{folder, "/db/data.mdb", Database}, {folder, "/db/lock.mdb", Unrelated}, {folder, "/db2/data.mdb", Unrelated},
		{folder, "/db/audit.jsonl", AuditLog}, {folder, "/db/app.conf", Config},
		{windows, `c:\shop\DATA[1].DB`, Database}, {windows, `\Device\HarddiskVolume3\Shop\Data[1]-log.db`, Database},
		{windows, `\\?\C:\Shop\shop.exe`, Binary}, {windows, `D:\Shop\Data[1].db`, Unrelated},
		{windows, "/shop/data[1].db", Unrelated},
	} {
		if got := c.policy.RoleOf(c.path); got != c.want {
			t.Errorf("%s has role %d, not %d", c.path, got, c.want)
		}
	}
}

func FuzzParse(f *testing.F) {
	for _, name := range []string{"testdata/v1.yaml", "../../../../../packaging/policy.example.yaml"} {
		seed, _ := os.ReadFile(name)
		f.Add(seed)
	}
	f.Add([]byte("version: 1\ndatabase: &d 'C:\\a'\nconfig: [*d]\nservice: {sid: S-1-5-18}\n---\n"))
	placed := regexp.MustCompile(`^p(:[1-9]\d*)?: `)
	f.Fuzz(func(t *testing.T, text []byte) {
		p, err := Parse("p", text)
		if err != nil && !placed.MatchString(err.Error()) {
			t.Errorf("the error has no place: %v", err)
		}
		if err != nil {
			return
		}
		if p.RoleOf(p.Database) == Unrelated || p.Service.UID == nil && p.Service.SID == "" || p.Snapshots.Interval <= 0 {
			t.Errorf("accepted %+v", p)
		}
	})
}
