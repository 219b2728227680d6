package report

// timesketch lists the findings as the JSON Lines that Timesketch imports.
func (r *reconciled) timesketch() Stream {
	findings, snapshot := r.result.Findings, r.c.Snapshot()
	return each(len(findings), func(dst []byte, i int) []byte {
		f := &findings[i]
		at, basis := r.eventTime(f)
		dst = appendText(dst, `{"message":`, message(f))
		dst = appendText(dst, `,"datetime":`, at.Format("2006-01-02T15:04:05.000000-07:00"))
		dst = appendInt(dst, `,"timestamp":`, at.UnixMicro())
		dst = appendText(dst, `,"timestamp_desc":`, basis)
		dst = appendText(dst, `,"data_type":"radarfs:finding","kind":`, f.Kind)
		dst = r.appendEventAttributes(dst, f)
		dst = appendText(dst, `,"reason":`, f.Reason)
		dst = appendText(dst, `,"engine":`, snapshot.Engine())
		dst = appendText(dst, `,"snapshot":`, snapshot.Path())
		return append(dst, "}\n"...)
	})
}
