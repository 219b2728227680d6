package export

import "radarfs/internal/jsontext"

// timesketch lists the findings as the JSON Lines that Timesketch imports. It keeps time in microseconds.
func (r *Report) timesketch() Stream {
	findings, s := r.Case.Result().Findings, r.Case.Snapshot()
	return Each(len(findings), func(dst []byte, i int) []byte {
		f := &findings[i]
		at, basis := r.eventTime(f)
		dst = jsontext.AppendString(append(dst, `{"message":`...), message(f))
		dst = at.AppendFormat(append(dst, `,"datetime":"`...), "2006-01-02T15:04:05.000000-07:00")
		dst = appendInt(dst, `","timestamp":`, at.UnixMicro())
		dst = jsontext.AppendString(append(dst, `,"timestamp_desc":`...), string(basis))
		dst = jsontext.AppendString(append(dst, `,"data_type":"radarfs:finding","kind":`...), string(f.Kind))
		dst = r.appendAttributes(append(dst, ','), f)
		dst = jsontext.AppendString(append(dst, `,"reason":`...), f.Reason)
		dst = jsontext.AppendString(append(dst, `,"engine":`...), s.Engine())
		return append(appendPath(append(dst, `,"snapshot":`...), s.Path()), "}\n"...)
	})
}
