package casespec

import (
	"errors"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"radarfs/carver"
	"radarfs/carver/infer"
	"radarfs/carver/rawimage"
	"radarfs/engines"
	"radarfs/reconcile"
	"radarfs/report"
)

// EngineNames lists what [Spec.Engine] may be.
func EngineNames() []string {
	var names []string
	for _, engine := range engines.All() {
		names = append(names, engine.Name())
	}
	return names
}

func (s Spec) carverOptions(env Environment) (options carver.Options, settings []report.SettingsFile, err error) {
	switch {
	case s.Raw && s.Offset != nil:
		return options, nil, errors.New("--raw and --offset each say how to read the image; give only one")
	case s.Raw && s.Profile != "":
		return options, nil, errors.New("--raw and --profile each say how to read the image; give only one")
	case s.Profile != "" && s.Engine != "":
		return options, nil, errors.New("--profile and --engine each say how to read the snapshot; give only one")
	}
	options = carver.Options{
		Engines:      engines.All(),
		Forced:       s.Profile != "" || s.Engine != "" || s.Raw,
		Embedded:     s.Offset != nil,
		Collections:  s.Collections,
		KeyField:     s.KeyField,
		IgnoreFields: s.IgnoreFields,
		FoldCase:     s.FoldCase,
	}
	if s.Offset != nil {
		options.Offset = *s.Offset
	}
	if s.Profile != "" {
		profile, file, err := loadProfile(s.Profile)
		if err != nil {
			return options, nil, fmt.Errorf("--profile: %w", err)
		}
		options.Engines = []carver.Engine{profile}
		settings = append(settings, file)
	}
	if s.Engine != "" {
		names := EngineNames()
		i := slices.Index(names, strings.ToLower(s.Engine))
		if i < 0 {
			return options, nil, fmt.Errorf("unknown engine %q; expected one of %s", s.Engine, strings.Join(names, ", "))
		}
		options.Engines = options.Engines[i : i+1]
	}
	if s.Raw {
		if !env.RecordsOnly && (len(s.Logs) > 0 || s.Baseline != "") {
			env.warn("under --raw no record is known to be live, so a value that is not explained is an uncertain insert, " +
				"and no delete can be seen")
		}
		options.Engines = []carver.Engine{rawimage.New(options.Engines, env.warn)}
	}
	return options, settings, nil
}

const profileRole reconcile.Role = "profile"

// loadProfile reads a profile once, so that the bytes that a report hashes are those that were used.
func loadProfile(path string) (*infer.Profile, report.SettingsFile, error) {
	const readLimit = 64 << 20 // far more than infer.Parse accepts
	read := report.SettingsFile{Role: profileRole, Path: path}
	file, err := os.Open(path)
	if err != nil {
		return nil, read, err
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, read, err
	}
	read.Piped = !info.Mode().IsRegular()
	read.Content, err = io.ReadAll(io.LimitReader(file, readLimit))
	if err != nil {
		return nil, read, err
	}
	profile, err := infer.Parse(read.Content)
	if err != nil {
		return nil, read, fmt.Errorf("%s: %w", path, err)
	}
	return profile, read, nil
}
