package main

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/base64"
	"errors"
	"fmt"
	"io"
	"os"
	"slices"

	"github.com/spf13/cobra"

	"radarfs/carver/infer"
	"radarfs/internal/jsontext"
	"radarfs/reconcile/auditlog"
)

// mostKnown bounds the time that a long file of known records costs. Far fewer settle a layout.
const mostKnown = 500_000

// readKnown reads JSON Lines of key and value, or an audit log in any form that --log takes.
// The path "-" is standard input.
func readKnown(cmd *cobra.Command, path string) (known []infer.Known, err error) {
	input := cmd.InOrStdin()
	if path != "-" {
		file, err := os.Open(path)
		if err != nil {
			return nil, fmt.Errorf("--known: %w", err)
		}
		defer file.Close()
		input = file
	}
	lines := bufio.NewReaderSize(input, 1<<20)
	head, _ := lines.Peek(lines.Size()) // an error comes again when the file is read
	if bytes.HasPrefix(head, []byte("\xef\xbb\xbf")) {
		head = head[3:]
		_, _ = lines.Discard(3) // they are in the buffer
	}
	if holdsRecords(head) {
		known, err = readRecords(lines, path)
	} else {
		if info, err := os.Stat(path); err == nil && !info.Mode().IsRegular() && !info.IsDir() {
			path = "-" // a pipe cannot be opened a second time
		}
		known, err = readLogged(cmd, path, lines)
	}
	switch {
	case err != nil:
		return nil, err
	case len(known) == 0:
		return nil, fmt.Errorf(`%s: no known record; expected lines such as {"key":"k1","value":"v1"}, or an audit log`, path)
	case len(known) >= mostKnown:
		warn(cmd, fmt.Sprintf("%s: only its first %d records are used", path, len(known)))
	}
	return known, nil
}

// holdsRecords tells a list of records from a log by its first line.
func holdsRecords(head []byte) bool {
	first, _, _ := bytes.Cut(bytes.TrimSpace(head), []byte("\n"))
	has := func(name string) bool { return jsontext.Lookup(first, name) != nil }
	return !has("op") && slices.ContainsFunc([]string{"key", "key_base64"}, has) && !has("new_value") && !has("old_value")
}

func readRecords(lines *bufio.Reader, path string) (known []infer.Known, err error) {
	for number := 1; err == nil && len(known) < mostKnown; number++ {
		var line []byte
		line, err = lines.ReadBytes('\n')
		if err != nil && !errors.Is(err, io.EOF) {
			return nil, fmt.Errorf("--known: %w", err)
		}
		line = bytes.TrimSpace(line)
		if len(line) == 0 {
			continue
		}
		if !jsontext.IsObject(line) {
			return nil, fmt.Errorf("%s:%d: this line is not a JSON object", path, number)
		}
		key, keyErr := knownField(line, "key")
		value, valueErr := knownField(line, "value")
		if bad := cmp.Or(keyErr, valueErr); bad != nil {
			return nil, fmt.Errorf("%s:%d: %w", path, number, bad)
		}
		known = append(known, infer.Known{Key: key, Value: value})
	}
	return known, nil
}

// knownField returns the bytes of a string or of its _base64 form, and any other JSON as it is spelt.
func knownField(line []byte, name string) ([]byte, error) {
	if text := jsontext.Lookup(line, name); text != nil {
		return jsontext.Text(text, new([]byte)), nil
	}
	text := jsontext.Lookup(line, name+"_base64")
	if text == nil {
		return nil, fmt.Errorf("%q is missing, and so is %q", name, name+"_base64")
	}
	decoded, err := base64.StdEncoding.AppendDecode(nil, jsontext.Text(text, new([]byte)))
	if err != nil || text[0] != '"' {
		return nil, fmt.Errorf("%q is not a string in base64", name+"_base64")
	}
	return decoded, nil
}

// readLogged returns every value that a log gives a key, old or new: the sample may hold any of them.
func readLogged(cmd *cobra.Command, path string, stdin io.Reader) (known []infer.Known, err error) {
	log, err := auditlog.Open([]string{path}, auditlog.Options{Stdin: stdin})
	if err != nil {
		return nil, err
	}
	defer func() { err = errors.Join(err, log.Close()) }()
	for block := 0; block < log.Blocks() && len(known) < mostKnown; block++ {
		log.ScanBlock(block, func(e *auditlog.Entry) {
			for _, value := range []auditlog.Value{e.Old, e.New} {
				if value.Given() && !e.Op.OnFields() && len(known) < mostKnown {
					stored := value.Text
					if !value.Binary {
						stored = jsontext.Text(stored, new([]byte))
					}
					known = append(known, infer.Known{Key: bytes.Clone(e.Key), Value: bytes.Clone(stored)})
				}
			}
		})
	}
	if len(known) > 0 && len(known) < mostKnown {
		if n := log.Facts().Unreadable; n > 0 {
			warn(cmd, fmt.Sprintf("%s: %d lines cannot be read and are not used; radarfs reconcile lists them", path, n))
		}
	}
	return known, nil
}
