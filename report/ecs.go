package report

// ecs lists the findings as JSON Lines in the Elastic Common Schema. What that has no field for is under "radarfs".
func (r *reconciled) ecs() Stream {
	// Of the types that the schema expects in this category, "change" is the only one for a write.
	const eventStart = `,"event":{"kind":"alert","category":["database"],"type":["change"],` +
		`"module":"radarfs","dataset":"radarfs.finding"`
	shared := []byte(`,"ecs":{"version":"9.0.0"}`)
	shared = appendText(shared, `,"file":{"path":`, r.c.Snapshot().Path())
	shared = appendText(shared, `},"service":{"type":`, r.c.Snapshot().Engine())
	shared = appendText(shared, `},"rule":{"ruleset":`, r.c.Options().Rules)
	shared = appendText(shared, `},"observer":{"product":"radarfs","version":`, r.version)
	shared = append(shared, '}')

	return each(len(r.result.Findings), func(dst []byte, i int) []byte {
		f := &r.result.Findings[i]
		at, basis := r.eventTime(f)
		start, end := window(f)
		dst = appendTime(append(dst, `{"@timestamp":`...), at)
		dst = appendText(dst, `,"message":`, message(f))

		dst = append(dst, eventStart...)
		dst = appendText(dst, `,"action":`, f.Kind)
		dst = appendText(dst, `,"reason":`, f.Reason)
		dst = appendKnownTime(dst, `,"start":`, start)
		dst = appendKnownTime(dst, `,"end":`, end)
		dst = append(append(dst, '}'), shared...)

		dst = appendText(dst, `,"radarfs":{"timestamp_desc":`, basis)
		return append(r.appendEventAttributes(dst, f), "}}\n"...)
	})
}
