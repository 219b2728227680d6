package report

import (
	"radarfs/internal/jsonout"
	"radarfs/internal/printable"
)

type anomalyLine struct {
	Kind  string `json:"kind"`
	File  string `json:"file"`
	Line  int    `json:"line"`
	Cause string `json:"cause"`
}

// Anomalies lists what is odd about the log's lines, as JSON Lines.
func (r *Report) Anomalies() Stream {
	anomalies := r.c.Log().Facts().Anomalies
	return each(len(anomalies), func(dst []byte, i int) []byte {
		a := &anomalies[i]
		return jsonout.AppendLine(dst, &anomalyLine{string(a.Kind), a.File, a.Line, printable.Text(a.Cause)})
	})
}

type damageLine struct {
	File   string `json:"file"`
	Offset int64  `json:"offset"`
	Length int64  `json:"length"`
	Cause  string `json:"cause"`
	Effect string `json:"effect"`
}

// Damage lists each range of bytes that could not be read, as JSON Lines.
func (r *Report) Damage() Stream {
	damage := r.c.Damage()
	return each(len(damage), func(dst []byte, i int) []byte {
		d := &damage[i]
		return jsonout.AppendLine(dst, &damageLine{
			File:   d.Image.Path,
			Offset: d.Image.Base + d.Offset,
			Length: d.Length,
			Cause:  printable.Text(d.Cause),
			Effect: d.Effect.String(),
		})
	})
}
