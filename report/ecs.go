package report

import (
	"radarfs/internal/jsonout"
	"radarfs/reconcile"
)

// An ecsDocument is a finding in the Elastic Common Schema. What the schema has no field for is under "radarfs".
type ecsDocument struct {
	Timestamp string `json:"@timestamp"`
	Message   string `json:"message"`
	Event     struct {
		Kind     string         `json:"kind"`
		Category []string       `json:"category"`
		Type     []string       `json:"type"`
		Module   string         `json:"module"`
		Dataset  string         `json:"dataset"`
		Action   reconcile.Kind `json:"action"`
		Reason   string         `json:"reason"`
		Start    string         `json:"start,omitempty"`
		End      string         `json:"end,omitempty"`
	} `json:"event"`
	ECS struct {
		Version string `json:"version"`
	} `json:"ecs"`
	File struct {
		Path string `json:"path"`
	} `json:"file"`
	Service struct {
		Type string `json:"type"`
	} `json:"service"`
	Rule struct {
		Ruleset reconcile.Rules `json:"ruleset"`
	} `json:"rule"`
	Observer struct {
		Product string `json:"product"`
		Version string `json:"version"`
	} `json:"observer"`
	Radarfs struct {
		TimeBasis timeBasis `json:"timestamp_desc"`
		eventAttributes
	} `json:"radarfs"`
}

// ecs lists the findings as JSON Lines in the Elastic Common Schema.
func (r *reconciled) ecs() Stream {
	var shared ecsDocument
	shared.Event.Kind = "alert"
	shared.Event.Category = []string{"database"}
	shared.Event.Type = []string{"change"} // of the types that the schema expects here, the only one for a write
	shared.Event.Module = "radarfs"
	shared.Event.Dataset = "radarfs.finding"
	shared.ECS.Version = "9.0.0"
	shared.File.Path = r.c.Snapshot().Path()
	shared.Service.Type = r.c.Snapshot().Engine()
	shared.Rule.Ruleset = r.c.Options().Rules
	shared.Observer.Product = "radarfs"
	shared.Observer.Version = r.version

	return each(len(r.result.Findings), func(dst []byte, i int) []byte {
		f := &r.result.Findings[i]
		at, basis := r.eventTime(f)
		start, end := window(f)
		document := shared
		document.Timestamp = timeText(at)
		document.Message = message(f)
		document.Event.Action = f.Kind
		document.Event.Reason = f.Reason
		document.Event.Start = timeText(start)
		document.Event.End = timeText(end)
		document.Radarfs.TimeBasis = basis
		document.Radarfs.eventAttributes = r.eventAttributes(f)
		return jsonout.AppendLine(dst, &document)
	})
}
