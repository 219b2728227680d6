package policy

import (
	"bytes"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"math"
	"os"
	"path"
	"regexp"
	"strconv"
	"strings"
	"time"

	"go.yaml.in/yaml/v3"
)

const maxSize = 256 << 10

// Load reads a policy file. An error names the file and the line.
func Load(file string) (*Policy, error) {
	f, err := os.Open(file)
	if err != nil {
		return nil, err
	}
	defer f.Close()
	text, err := io.ReadAll(io.LimitReader(f, maxSize+1))
	if err != nil {
		return nil, err
	}
	return Parse(file, text)
}

// Parse is [Load] for the content of a file.
func Parse(file string, text []byte) (*Policy, error) {
	if len(text) > maxSize {
		return nil, fmt.Errorf("%s: over %d KiB, which is too long for a policy", file, maxSize>>10)
	}
	var (
		p        *Policy
		bad      fault
		document yaml.Node
	)
	decoder := yaml.NewDecoder(bytes.NewReader(text))
	switch err := decoder.Decode(&document); {
	case errors.Is(err, io.EOF):
		bad = fault{1, `the policy is empty; it needs "version", "database" and "service"`}
	case err != nil:
		bad = syntaxFault(err)
	default:
		p = value{fault: &bad}.at(document.Content[0], "").policy()
	}
	for bad.text == "" {
		var next yaml.Node
		if err := decoder.Decode(&next); errors.Is(err, io.EOF) {
			return p, nil
		} else if err != nil {
			bad = syntaxFault(err)
		} else if v := (value{node: next.Content[0]}); !v.isNull() {
			bad = fault{next.Line, "a second document begins; a file holds one policy"}
		}
	}
	return nil, fmt.Errorf("%s:%d: %s", file, bad.line, bad.text)
}

var yamlError = regexp.MustCompile(`(?s)^(?:yaml: )?(?:line (\d+): )?(.*)`)

func syntaxFault(err error) fault {
	parts := yamlError.FindStringSubmatch(err.Error())
	line, _ := strconv.Atoi(parts[1])
	return fault{max(line, 1), "not YAML: " + parts[2]}
}

func (v value) policy() *Policy {
	// The version is judged first, since a later one may bring fields that are unknown here.
	for i := 0; v.node.Kind == yaml.MappingNode && i+1 < len(v.node.Content); i += 2 {
		if v.node.Content[i].Value == "version" {
			v.at(v.node.Content[i+1], "version").version()
		}
	}
	p := &Policy{
		Silence: Silence{Before: time.Second, After: 2 * time.Second},
		Snapshots: Snapshots{
			Dir: "/var/lib/radarfs", Budget: 10 << 30, Evict: EvictInformational,
			Interval: time.Second, Attempts: 10, Method: Auto,
		},
	}
	var needsLog *value
	v.mapping(fields{
		"version":     value.version,
		"database":    into(&p.Database, value.path),
		"side_files":  into(&p.OtherFiles, listOf(value.pattern)),
		"audit_log":   into(&p.AuditLog, value.path),
		"config":      into(&p.Config, listOf(value.path)),
		"service":     into(&p.Service, value.service),
		"protected":   into(&p.Protected, listOf(value.text)),
		"maintenance": into(&p.Windows, listOf(value.window)),
		"silence": func(v value) {
			needsLog = &v
			v.mapping(fields{
				"before":       into(&p.Silence.Before, value.delay),
				"after":        into(&p.Silence.After, value.period),
				"housekeeping": into(&p.Silence.Housekeeping, value.boolean),
			})
		},
		"drift": func(v value) {
			needsLog = &v
			p.Drift = v.drift()
		},
		"snapshots": func(v value) { v.snapshots(&p.Snapshots) },
		"reconcile": into(&p.Reconcile, value.reconcile),
	}, "version", "database", "service")
	if needsLog != nil && p.AuditLog == "" {
		needsLog.fail(`%s needs an "audit_log"`, needsLog.title())
	}
	if SamePath(p.Database, p.AuditLog) {
		v.fail(`"database" and "audit_log" are the same file`)
	}
	return p
}

func (v value) version() {
	switch n, err := strconv.ParseUint(v.node.Value, 10, 64); {
	case err != nil || n == 0:
		v.expected(strconv.Itoa(Version))
	case n > Version:
		v.fail("policy version %d is later than this radarfs reads (version %d); use a newer radarfs", n, Version)
	}
}

func (v value) pattern() string {
	pattern := v.text()
	_, err := path.Match(pattern, "")
	if err != nil || !fs.ValidPath(pattern) || strings.ContainsAny(path.Dir(pattern), `*?[\`) {
		v.expected("a path within the data file's folder, with wildcards in its last part only, such as log.* or wal/*")
	}
	return pattern
}

func (v value) service() (s Service) {
	v.mapping(fields{
		"uid":    func(v value) { s.UID = new(uint32(v.integer(0, math.MaxUint32-1))) },
		"sid":    into(&s.SID, value.sid),
		"exe":    into(&s.Exe, value.path),
		"sha256": into(&s.SHA256, value.sha256),
		"unit":   func(v value) { s.Unit = strings.TrimSuffix(v.text(), ".service") },
	})
	if s.UID == nil && s.SID == "" {
		v.fail(`"service" has no "uid" (on Windows, "sid")`)
	}
	return s
}

func (v value) window() (w Window) {
	v.mapping(fields{
		"ticket":    into(&w.Ticket, value.text),
		"migration": into(&w.Migration, value.text),
		"from":      into(&w.From, value.time),
		"to":        into(&w.To, value.time),
		"sha256":    into(&w.SHA256, value.sha256),
	}, "ticket", "migration", "from", "to")
	if !w.To.After(w.From) {
		v.fail(`the window of %s does not end after it starts`, w.Ticket)
	}
	return w
}

func (v value) drift() *Drift {
	d := &Drift{MinBytes: 1 << 20, Period: 10 * time.Second}
	v.mapping(fields{
		"ratio":     into(&d.Ratio, value.ratio),
		"min_bytes": into(&d.MinBytes, value.size),
		"period":    into(&d.Period, value.period),
	}, "ratio")
	return d
}

func (v value) snapshots(s *Snapshots) {
	v.mapping(fields{
		"dir":      into(&s.Dir, value.path),
		"budget":   into(&s.Budget, value.size),
		"evict":    into(&s.Evict, choice(EvictNone, EvictInformational, EvictAny)),
		"interval": into(&s.Interval, value.period),
		"attempts": func(v value) { s.Attempts = int(v.integer(1, 1000)) },
		"method":   into(&s.Method, choice(Auto, Reflink, Copy, Command)),
		"command":  into(&s.Command, value.volumeCommand),
	})
	hasCommand := s.Command.Create != nil
	if hasCommand && s.Method == Auto {
		s.Method = Command
	}
	if hasCommand != (s.Method == Command) {
		v.fail(`"snapshots.command" and "method: command" go together`)
	}
}

func (v value) volumeCommand() VolumeCommand {
	c := VolumeCommand{Timeout: time.Minute}
	v.mapping(fields{
		"create":  into(&c.Create, value.arguments),
		"release": into(&c.Release, value.arguments),
		"view":    into(&c.View, value.path),
		"timeout": into(&c.Timeout, value.period),
	}, "create", "view")
	return c
}

func (v value) arguments() []string {
	if v.node.Kind != yaml.SequenceNode || len(v.node.Content) == 0 {
		v.expected("a list of arguments, such as [/usr/sbin/zfs, snapshot, \"tank/db@{name}\"]; no shell is run")
		return nil
	}
	v.at(v.node.Content[0], v.name).path()
	return listOf(value.text)(v)
}

func (v value) reconcile() (r Reconcile) {
	r.Line = v.node.Line
	v.mapping(fields{
		"log_fields":    into(&r.LogFields, listOf(value.text)),
		"log_encoding":  into(&r.LogEncoding, value.text),
		"log_timezone":  into(&r.LogTimezone, value.text),
		"engine":        into(&r.Engine, value.text),
		"key_field":     into(&r.KeyField, value.text),
		"ignore_fields": into(&r.IgnoreFields, listOf(value.text)),
		"fold_case":     into(&r.FoldCase, value.boolean),
	})
	return r
}
