package report

import (
	"radarfs/internal/jsonout"
	"radarfs/reconcile"
)

type timesketchEvent struct {
	Message   string         `json:"message"`
	Datetime  string         `json:"datetime"`
	Timestamp int64          `json:"timestamp"` // in microseconds
	TimeBasis timeBasis      `json:"timestamp_desc"`
	DataType  string         `json:"data_type"`
	Kind      reconcile.Kind `json:"kind"`
	eventAttributes
	Reason   string `json:"reason"`
	Engine   string `json:"engine"`
	Snapshot string `json:"snapshot"`
}

// timesketch lists the findings as the JSON Lines that Timesketch imports.
func (r *reconciled) timesketch() Stream {
	findings, snapshot := r.result.Findings, r.c.Snapshot()
	return each(len(findings), func(dst []byte, i int) []byte {
		f := &findings[i]
		at, basis := r.eventTime(f)
		return jsonout.AppendLine(dst, &timesketchEvent{
			Message:         message(f),
			Datetime:        at.Format("2006-01-02T15:04:05.000000-07:00"),
			Timestamp:       at.UnixMicro(),
			TimeBasis:       basis,
			DataType:        "radarfs:finding",
			Kind:            f.Kind,
			eventAttributes: r.eventAttributes(f),
			Reason:          f.Reason,
			Engine:          snapshot.Engine(),
			Snapshot:        snapshot.Path(),
		})
	})
}
