package export

import "radarfs/internal/jsontext"

// ecs lists the findings as JSON Lines in the Elastic Common Schema. What the schema has no field for is under "radarfs".
func (r *Report) ecs() Stream {
	findings, s := r.Case.Result().Findings, r.Case.Snapshot()
	shared := appendPath([]byte(`,"ecs":{"version":"9.0.0"},"file":{"path":`), s.Path())
	shared = jsontext.AppendString(append(shared, `},"service":{"type":`...), s.Engine())
	shared = jsontext.AppendString(append(shared, `},"rule":{"ruleset":`...), string(r.Case.Options().Rules))
	shared = jsontext.AppendString(append(shared, `},"observer":{"product":"radarfs","version":`...), r.Version)
	shared = append(shared, '}')
	return Each(len(findings), func(dst []byte, i int) []byte {
		f := &findings[i]
		at, basis := r.eventTime(f)
		start, end := window(f)
		dst = appendTime(append(dst, `{"@timestamp":`...), at)
		dst = jsontext.AppendString(append(dst, `,"message":`...), message(f))
		// Of the types that the schema expects with this category, "change" is the only one for a write.
		dst = append(dst, `,"event":{"kind":"alert","category":["database"],"type":["change"],"module":"radarfs","dataset":"radarfs.finding"`...)
		dst = jsontext.AppendString(append(dst, `,"action":`...), string(f.Kind))
		dst = jsontext.AppendString(append(dst, `,"reason":`...), f.Reason)
		dst = append(append(appendKnownTime(appendKnownTime(dst, "start", start), "end", end), '}'), shared...)
		dst = jsontext.AppendString(append(dst, `,"radarfs":{"timestamp_desc":`...), string(basis))
		return append(r.appendAttributes(append(dst, ','), f), "}}\n"...)
	})
}
