package policy

import (
	"fmt"
	"maps"
	"math"
	"path"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"time"

	"radarfs/cmd/radarfs/internal/bytesize"

	"go.yaml.in/yaml/v3"
)

// A value is a place in the YAML document. Reading it as the wrong thing records a fault
// with its line; the first fault is the one reported.
type value struct {
	node  *yaml.Node
	name  string // "service.uid"
	fault *fault
}

type fault struct {
	line int
	text string
}

func (v value) fail(format string, args ...any) {
	if v.fault.text == "" {
		*v.fault = fault{v.node.Line, fmt.Sprintf(format, args...)}
	}
}

func (v value) expected(what string) {
	found := "empty"
	switch {
	case v.node.Kind == yaml.MappingNode:
		found = "a mapping"
	case v.node.Kind == yaml.SequenceNode:
		found = "a list"
	case v.node.Value != "":
		found = fmt.Sprintf("%.80q", v.node.Value)
	}
	v.fail("%s is %s; expected %s", v.title(), found, what)
}

func (v value) title() string {
	if v.name == "" {
		return "the policy"
	}
	return strconv.Quote(v.name)
}

func (v value) at(node *yaml.Node, name string) value {
	if node.Kind == yaml.AliasNode {
		node = node.Alias
	}
	return value{node, name, v.fault}
}

func (v value) isNull() bool { return v.node.Kind == yaml.ScalarNode && v.node.ShortTag() == "!!null" }

// fields maps each field of a mapping to the function that reads it.
type fields map[string]func(value)

func (v value) mapping(known fields, required ...string) {
	if v.node.Kind != yaml.MappingNode && !v.isNull() {
		v.expected("a mapping")
		return
	}
	seen := map[string]bool{}
	for i := 0; i+1 < len(v.node.Content) && v.fault.text == ""; i += 2 {
		key := v.at(v.node.Content[i], "")
		name := key.node.Value
		switch read, ok := known[name]; {
		case !ok:
			key.fail("unknown field %.80q in %s; expected %s", name, v.title(), oneOf(slices.Sorted(maps.Keys(known))))
		case seen[name]:
			key.fail("%q appears twice in %s", name, v.title())
		default:
			seen[name] = true
			read(v.at(v.node.Content[i+1], strings.TrimPrefix(v.name+"."+name, ".")))
		}
	}
	for _, name := range required {
		if !seen[name] {
			v.fail("%s has no %q", v.title(), name)
		}
	}
}

func oneOf[T ~string](words []T) string {
	text := string(words[0])
	for i, word := range words[1:] {
		if i == len(words)-2 {
			return text + " or " + string(word)
		}
		text += ", " + string(word)
	}
	return text
}

// into makes the reader of a field from a destination and a way to read a value.
func into[T any](to *T, read func(value) T) func(value) {
	return func(v value) { *to = read(v) }
}

func listOf[T any](read func(value) T) func(value) []T {
	return func(v value) (list []T) {
		if v.node.Kind != yaml.SequenceNode && !v.isNull() {
			v.expected("a list, such as [a, b]")
			return nil
		}
		for _, item := range v.node.Content {
			list = append(list, read(v.at(item, v.name)))
		}
		return list
	}
}

func choice[T ~string](words ...T) func(value) T {
	return func(v value) T {
		if !slices.Contains(words, T(v.node.Value)) {
			v.expected(oneOf(words))
		}
		return T(v.node.Value)
	}
}

// text takes a scalar as it is spelled, so that 0007 keeps its zeros.
func (v value) text() string {
	if v.node.Kind != yaml.ScalarNode || v.isNull() || v.node.Value == "" || strings.ContainsRune(v.node.Value, 0) {
		v.expected("some text")
	}
	return v.node.Value
}

func (v value) path() string {
	file := v.node.Value
	if !isAbsolute(file) || strings.ContainsFunc(file, func(r rune) bool { return r < ' ' }) {
		v.expected("an absolute path")
	}
	if isWindows(file) {
		return file
	}
	return path.Clean(file)
}

func (v value) integer(least, most int64) int64 {
	n, err := strconv.ParseInt(v.node.Value, 10, 64)
	if err != nil || n < least || n > most {
		v.expected(fmt.Sprintf("a whole number from %d to %d", least, most))
	}
	return n
}

func (v value) ratio() float64 {
	n, err := strconv.ParseFloat(v.node.Value, 64)
	if err != nil || !(n > 0) || math.IsInf(n, 0) {
		v.expected("a number above 0")
	}
	return n
}

func (v value) boolean() bool { return choice("true", "false")(v) == "true" }

func (v value) delay() time.Duration {
	d, err := time.ParseDuration(v.node.Value)
	if err != nil || d < 0 || d > 24*time.Hour {
		v.expected("a duration of up to 24h, such as 500ms, 2s or 5m")
	}
	return d
}

func (v value) period() time.Duration {
	d := v.delay()
	if d == 0 {
		v.expected("a duration above 0")
	}
	return d
}

func (v value) time() time.Time {
	t, err := time.Parse(time.RFC3339, strings.Replace(v.node.Value, " ", "T", 1))
	if err != nil {
		v.expected("a time with its zone, such as 2026-03-01T22:00:00Z")
	}
	return t
}

var (
	sha256Syntax = regexp.MustCompile(`^[0-9a-fA-F]{64}$`)
	sidSyntax    = regexp.MustCompile(`^[Ss]-1(-\d+)+$`)
)

func (v value) size() int64 {
	n, ok := bytesize.ParsePolicy(v.node.Value)
	if !ok {
		v.expected("a size, such as 512MiB or 20GB")
		return 0
	}
	return n
}

func (v value) sha256() string {
	if !sha256Syntax.MatchString(v.node.Value) {
		v.expected("64 hexadecimal digits, as sha256sum prints them")
	}
	return strings.ToLower(v.node.Value)
}

func (v value) sid() string {
	if !sidSyntax.MatchString(v.node.Value) {
		v.expected("a security identifier, such as S-1-5-21-1-2-3-1001")
	}
	return strings.ToUpper(v.node.Value)
}
