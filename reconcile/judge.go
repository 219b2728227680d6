package reconcile

import (
	"context"
	"fmt"
	"slices"

	"radarfs/carver"
	"radarfs/internal/canonical"
	"radarfs/internal/inventory"
	"radarfs/reconcile/auditlog"
	"radarfs/reconcile/internal/replay"
	"radarfs/reconcile/internal/rules"
)

// A verdict is what the rules say of all keys.
type verdict struct {
	findings, leads, engineWrites []rules.Finding
	keysWithFindings              []canonical.Digest
	placer, leadPlacer            placer
	totals                        totals
	authorizes                    func(auditlog.Position) bool
}

// judge applies a set of rules to every key. It looks for leads if the tables have slack.
func judge(ctx context.Context, t *tables, db *rules.Database, named Rules) (*verdict, error) {
	set := rules.Full
	var matched replay.PerEntry[bool]
	if named == Paper {
		set, matched = rules.Paper, replay.NewPerEntry[bool](t.log.End())
	}
	withLeads := t.snapshot.slack != nil
	dbWithSlack := *db
	dbWithSlack.Traits = t.traitsWithSlack

	pending := t.findPendingKeys()
	var judges []*keyJudge
	guesses, err := t.eachKey(ctx, withLeads, func(replayer *replay.Replayer) keyVisitor {
		j := &keyJudge{checker: rules.NewChecker(set, db, replayer), matched: matched, totals: newTotals(t.names)}
		j.pending = pending.keys
		if withLeads {
			j.leadChecker = rules.NewChecker(set, &dbWithSlack, replayer)
		}
		judges = append(judges, j)
		return j
	})
	if err != nil {
		return nil, err
	}
	v := &verdict{totals: newTotals(t.names)}
	var findings, leads, engineWrites findingList
	for _, j := range judges {
		findings = append(findings, j.findings...)
		leads = append(leads, j.leads...)
		engineWrites = append(engineWrites, j.engineWrites...)
		v.keysWithFindings = append(v.keysWithFindings, j.keysWithFindings...)
		v.totals.add(&j.totals)
	}
	v.findings, v.leads = slices.Concat(findings...), slices.Concat(leads...)
	v.engineWrites = slices.Concat(engineWrites...)
	v.placer = newPlacer(&db.Traits, guesses, &v.totals)
	v.leadPlacer = newPlacer(&dbWithSlack.Traits, guesses, &v.totals)
	if named == Paper {
		v.authorizes = func(at auditlog.Position) bool { return *matched.At(at) }
	} else {
		v.authorizes = authorizedByFullRules(v.findings, db.BaselineAt)
	}
	doubtAcrossGaps(v.findings, db, t.log)
	return v, doubtUnwrittenTail(ctx, t, db, v, !pending.complete)
}

// authorizedByFullRules accepts every entry after the baseline, except a key's last if its write left no trace.
func authorizedByFullRules(findings []rules.Finding, baselineAt auditlog.Position) func(auditlog.Position) bool {
	withoutTrace := map[auditlog.Position]bool{}
	for i := range findings {
		if f := &findings[i]; f.LacksTraceOfEntry() {
			withoutTrace[f.Old.Entry] = true
		}
	}
	return func(at auditlog.Position) bool { return at >= baselineAt && !withoutTrace[at] }
}

// A keyJudge applies the rules on one goroutine, and collects what they say.
type keyJudge struct {
	checker     *rules.Checker
	leadChecker *rules.Checker // nil unless leads are wanted

	outcome, leadOutcome rules.Outcome // of the key that was last examined

	pending map[canonical.Digest]bool

	findings, leads, engineWrites findingList
	keysWithFindings              []canonical.Digest
	totals                        totals
	matched                       replay.PerEntry[bool] // shared by all; only the paper's rules use it
}

func (j *keyJudge) settle(e *replay.Entry, r *inventory.Record) bool {
	if !j.checker.IsPlainInsert(e, r) {
		return false
	}
	j.totals.countLive(r, e, true)
	j.totals.surelyWritten = max(j.totals.surelyWritten, e.At+1)
	return true
}

func (j *keyJudge) examine(key *joinedKey) {
	key.IsPending = len(j.pending) > 0 && j.pending[key.digest]
	j.outcome = j.checker.Check(&key.Key)
	switch {
	case j.leadChecker == nil:
	case key.withSlack != nil:
		j.leadOutcome = j.leadChecker.Check(key.withSlack)
	case key.MayGiveLeads():
		j.leadOutcome = j.leadChecker.Check(&key.Key)
	default:
		j.leadOutcome = rules.Outcome{}
	}
}

func (j *keyJudge) keep(key *joinedKey) {
	if len(j.outcome.Findings) > 0 {
		j.keysWithFindings = append(j.keysWithFindings, key.digest)
	}
	for i := range j.outcome.Findings {
		switch f := &j.outcome.Findings[i]; {
		case f.IsEngineWrite():
			j.engineWrites.add(f)
		case !f.Lead:
			j.findings.add(f)
		}
	}
	for i := range j.leadOutcome.Findings {
		if f := &j.leadOutcome.Findings[i]; f.Lead {
			j.leads.add(f)
		}
	}
	for _, at := range j.outcome.Matched {
		*j.matched.At(at) = true
	}
	j.totals.count(&key.Key, &j.outcome)
}

// A findingList grows in chunks, so that a list of a million is not copied again and again.
type findingList [][]rules.Finding

func (l *findingList) add(f *rules.Finding) {
	const chunkSize = 1024
	if len(*l) == 0 || len((*l)[len(*l)-1]) == chunkSize {
		*l = append(*l, make([]rules.Finding, 0, min(len(*l), 1)*chunkSize))
	}
	last := &(*l)[len(*l)-1]
	*last = append(*last, *f)
}

// countRecords adds up the records of the selected collections.
func (v *verdict) countRecords(s *carver.Snapshot, names *inventory.Names) (live, deleted int) {
	for i, count := range v.totals.collections {
		if id := inventory.CollectionID(i); id == inventory.AnyCollection || s.Selects(names.Name(id)) {
			live += count.live
			deleted += count.deleted
		}
	}
	return live, deleted
}

// warnings names each way in which keys were given the benefit of the doubt.
func (v *verdict) warnings() (warnings []string) {
	if keys := v.totals.leniencies[rules.AssumedReplaced]; keys > 0 {
		warnings = append(warnings, fmt.Sprintf("for %d keys that several collections share, the log gives neither "+
			"the collection nor the old value, so an unlogged delete could pass for a logged write", keys))
	}
	if keys := v.totals.leniencies[rules.AssumedAdded]; keys > 0 {
		warnings = append(warnings, fmt.Sprintf("for %d keys that several records of one collection share, the log "+
			"gives no old value, so an unlogged copy of an earlier value could pass for a logged write", keys))
	}
	if keys := v.totals.leniencies[rules.AssumedLastWrite]; keys > 0 {
		warnings = append(warnings, fmt.Sprintf("for %d keys, the last writes are within --log-skew of each other and "+
			"give no old value, so a rollback could pass for lines that are out of order", keys))
	}
	return append(warnings, tailWarning(v.findings)...)
}
