package casespec

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"time"
	_ "time/tzdata" // --log-timezone works where the system has no zone files

	"radarfs/reconcile"
	"radarfs/reconcile/auditlog"
)

func (s Spec) logOptions(env Environment) (options auditlog.Options, err error) {
	options = auditlog.Options{Stdin: env.Stdin, Encoding: s.LogEncoding}
	options.Fields, err = parseLogFields(s.LogFields)
	if err != nil {
		return options, err
	}
	if err := auditlog.CheckEncoding(cmp.Or(s.LogEncoding, "utf-8")); err != nil {
		return options, fmt.Errorf("--log-encoding: %w", err)
	}
	if s.LogTimezone != "" {
		options.Zone, err = parseZone(s.LogTimezone)
	}
	return options, err
}

func parseLogFields(pairs []string) (map[auditlog.Field]string, error) {
	var names []string
	for _, field := range auditlog.Fields() {
		names = append(names, field.String())
	}
	paths := map[auditlog.Field]string{}
	for _, pair := range pairs {
		name, path, ok := strings.Cut(pair, "=")
		i := slices.IndexFunc(names, func(known string) bool { return strings.EqualFold(known, name) })
		if !ok || i < 0 {
			return nil, fmt.Errorf("--log-field %q: expected FIELD=NAME, where FIELD is one of %s",
				pair, strings.Join(names, ", "))
		}
		paths[auditlog.Fields()[i]] = path
	}
	return paths, nil
}

func parseZone(name string) (*time.Location, error) {
	if t, err := time.Parse("-07:00", name); err == nil {
		_, offset := t.Zone()
		return time.FixedZone(name, offset), nil
	}
	zone, err := time.LoadLocation(name)
	if err != nil {
		return nil, fmt.Errorf("--log-timezone %q: expected a name such as Europe/Paris, or an offset such as +02:00", name)
	}
	return zone, nil
}

// parseSkew returns [reconcile.Options.LogSkew], in which zero is the default, and none at all is negative.
func parseSkew(text string) (time.Duration, error) {
	if text == "" {
		return 0, nil
	}
	skew, err := time.ParseDuration(text)
	if err != nil || skew < 0 {
		return 0, fmt.Errorf("--log-skew %q: expected a duration such as 500ms, 2s or 0", text)
	}
	return cmp.Or(skew, -1), nil
}

// bareDate matches a number that was probably meant as a year or a date: 2026, 20260301.
var bareDate = regexp.MustCompile(`^(19|20)\d\d([01]\d[0-3]\d)?$`)

// resolveTimes reads the settings that are times, in the log's zone.
func (s Spec) resolveTimes(options *reconcile.Options, env Environment) error {
	for _, setting := range []struct {
		flag, text string
		time       *time.Time
	}{
		{"--since", s.Since, &options.Log.Since},
		{"--until", s.Until, &options.Log.Until},
		{"--baseline-time", s.BaselineTime, &options.BaselineTime},
	} {
		if setting.text == "" {
			continue
		}
		t, err := auditlog.ParseTime(setting.text, options.Log.Zone)
		if err != nil {
			return fmt.Errorf("%s %q: %w", setting.flag, setting.text, err)
		}
		*setting.time = t
		if bareDate.MatchString(setting.text) {
			env.warn(setting.flag + " " + setting.text + " is read as seconds since 1970; write a date as 2026-03-01")
		}
	}
	switch {
	case s.BaselineTime != "" && s.Baseline == "":
		return errors.New("--baseline-time needs --baseline")
	case s.Until != "" && options.Log.Until.Before(options.Log.Since):
		return errors.New("--until is before --since")
	}
	return nil
}
