package report

import (
	"context"

	"radarfs/internal/jsontext"
	"radarfs/reconcile/auditlog"
)

// Authorized lists as JSON Lines the changes that the log explains, in the log's order, and then those that the engine
// itself made, in the shape of findings.
func (r *Report) Authorized(ctx context.Context) (Stream, error) {
	done, err := r.reconcile(ctx)
	if err != nil {
		return Stream{}, err
	}
	log, snapshot := r.c.Log(), r.c.Snapshot()
	logged := Stream{log.Blocks(), func(dst []byte, block int, _ flushFunc) []byte {
		log.ScanBlock(block, func(e *auditlog.Entry) {
			if done.result.Authorizes(e) && (!e.HasCollection || snapshot.Selects(string(e.Collection))) {
				dst = appendAuthorized(dst, e, log.Place(e.Position))
			}
		})
		return dst
	}}
	writes := done.result.EngineWrites
	return join(logged, each(len(writes), func(dst []byte, i int) []byte {
		dst = append(dst, `{"label":"authorized (engine)",`...)
		return append(appendFindingMembers(dst, &writes[i]), "}\n"...)
	})), nil
}

// appendAuthorized runs for nearly every line of the log, so it appends its members itself.
func appendAuthorized(dst []byte, e *auditlog.Entry, place auditlog.Place) []byte {
	label, kind := "authorized", e.Op
	if e.Op.OnFields() {
		label, kind = "authorized (field-level)", auditlog.Update
	} else if e.Op == auditlog.Put {
		kind = auditlog.Update
	}
	dst = jsontext.AppendString(append(dst, `{"label":`...), label)
	dst = jsontext.AppendString(append(dst, `,"kind":`...), kind.String())
	dst = jsontext.AppendString(append(dst, `,"op":`...), e.Op.String())
	dst = appendBytes(append(dst, ','), "key", e.Key)
	if e.HasCollection {
		dst = appendBytes(append(dst, ','), "collection", e.Collection)
	}
	dst = appendLogged(append(dst, ','), "old_value", e.Old)
	dst = appendLogged(append(dst, ','), "new_value", e.New)
	dst = appendBytes(append(dst, ','), "user", e.User)
	if at := e.Time.UTC(); !at.IsZero() {
		dst = appendTime(append(dst, `,"ts":`...), at)
	}
	dst = appendInt(dst, `,"log_lines":[`, int64(place.Line))
	dst = appendPath(append(dst, `],"log_files":[`...), place.File)
	return append(dst, "]}\n"...)
}

func appendLogged(dst []byte, name string, v auditlog.Value) []byte {
	if v.Given() && v.Binary {
		return appendBytes(dst, name, v.Text)
	}
	dst = append(jsontext.AppendString(dst, name), ':')
	if !v.Given() {
		return append(dst, "null"...)
	}
	return jsontext.AppendCompact(dst, v.Text)
}
