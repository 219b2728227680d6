package infer

import (
	"bytes"
	"encoding"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"os"
	"reflect"
	"slices"
	"strings"

	"radarfs/internal/jsontext"
)

const (
	maxProfileSize = 1 << 20
	maxListLength  = 64
	maxNumber      = 1<<31 - 1
)

// Load reads the profile in a file.
func Load(path string) (*Profile, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	text, err := io.ReadAll(io.LimitReader(file, maxProfileSize+1))
	if err != nil {
		return nil, err
	}
	profile, err := Parse(text)
	if err != nil {
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	return profile, nil
}

// Parse reads a profile. Its error names the field at fault.
func Parse(text []byte) (*Profile, error) {
	const howTo = "a profile is the JSON object that radarfs infer prints"
	if len(text) > maxProfileSize {
		return nil, errors.New("this is too long for a profile; " + howTo)
	}
	text = bytes.TrimPrefix(text, []byte("\xef\xbb\xbf"))
	var whole json.RawMessage
	if syntax, bad := errors.AsType[*json.SyntaxError](json.Unmarshal(text, &whole)); bad {
		line := 1 + bytes.Count(text[:min(int(syntax.Offset), len(text))], []byte("\n"))
		return nil, fmt.Errorf("line %d: %w; %s", line, syntax, howTo)
	}
	if !jsontext.IsObject(whole) {
		return nil, errors.New(`this is no object with a "version"; ` + howTo)
	}
	// A later version may have any fields at all, so the version is judged first.
	switch version := jsontext.Lookup(whole, "version"); {
	case version == nil:
		return nil, errors.New(`"version" is missing; ` + howTo)
	case string(version) != fmt.Sprint(profileVersion):
		return nil, fmt.Errorf(`"version" is %.40s; this radarfs reads profiles of version %d, `+
			"and a later version needs a later radarfs", version, profileVersion)
	}
	p := &Profile{}
	if err := decode(whole, reflect.ValueOf(&p.spec).Elem(), ""); err != nil {
		return nil, err
	}
	if err := p.spec.check(); err != nil {
		return nil, err
	}
	return p, nil
}

// decode is encoding/json made strict, with the whole path in each error. A field without omitempty is required.
func decode(text []byte, into reflect.Value, path string) error {
	refuse := func(expected string) error {
		return fmt.Errorf("%q is %.40s; %s", path, jsontext.AppendCompact(nil, text), expected)
	}
	if named, ok := into.Addr().Interface().(encoding.TextUnmarshaler); ok {
		if text[0] != '"' {
			return refuse("expected a string")
		}
		if err := named.UnmarshalText(jsontext.Text(text, new([]byte))); err != nil {
			return refuse(err.Error())
		}
		return nil
	}
	switch into.Kind() {
	case reflect.Pointer:
		into.Set(reflect.New(into.Type().Elem()))
		return decode(text, into.Elem(), path)
	case reflect.Struct:
		if text[0] != '{' {
			return refuse("expected an object")
		}
		return decodeObject(text, into, path)
	case reflect.Slice:
		if text[0] != '[' {
			return refuse("expected a list")
		}
		for element := range jsontext.Elements(text) {
			n := into.Len()
			if n == maxListLength {
				return fmt.Errorf("%q has more than %d elements", path, maxListLength)
			}
			into.Set(reflect.Append(into, reflect.Zero(into.Type().Elem())))
			if err := decode(element, into.Index(n), fmt.Sprintf("%s[%d]", path, n)); err != nil {
				return err
			}
		}
		return nil
	}
	wrongType := text[0] == 'n' || json.Unmarshal(text, into.Addr().Interface()) != nil
	if wrongType || into.CanInt() && (into.Int() > maxNumber || into.Int() < -maxNumber) {
		expected := map[reflect.Kind]string{
			reflect.Int:    "a whole number of at most 31 bits",
			reflect.Bool:   "true or false",
			reflect.String: "a string",
		}
		return refuse("expected " + expected[into.Kind()])
	}
	return nil
}

func decodeObject(text []byte, into reflect.Value, path string) error {
	if path != "" {
		path += "."
	}
	isEmbedded := func(f reflect.StructField) bool { return f.Anonymous }
	fields := slices.DeleteFunc(reflect.VisibleFields(into.Type()), isEmbedded)
	names, given := make([]string, len(fields)), make([]bool, len(fields))
	for i, f := range fields {
		names[i], _, _ = strings.Cut(f.Tag.Get("json"), ",")
	}
	for name, value := range jsontext.Members(text) {
		i := slices.Index(names, string(name))
		switch {
		case i < 0:
			return fmt.Errorf("%.120q is no field of a profile; expected one of %s",
				path+string(name), strings.Join(names, ", "))
		case given[i]:
			return fmt.Errorf("%q is given twice", path+names[i])
		}
		given[i] = true
		if err := decode(value, into.FieldByIndex(fields[i].Index), path+names[i]); err != nil {
			return err
		}
	}
	for i, f := range fields {
		if !given[i] && !strings.HasSuffix(f.Tag.Get("json"), ",omitempty") {
			return fmt.Errorf("%q is missing", path+names[i])
		}
	}
	return nil
}
