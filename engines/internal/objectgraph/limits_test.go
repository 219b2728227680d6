package objectgraph

import (
	"fmt"
	"strings"
	"testing"

	"radarfs/carver"
)

// carveWhole returns the active values, the damage and the warnings of a log, each joined into one text.
func carveWhole(log Log) (values, damage, warnings string) {
	var active, causes strings.Builder
	report := func(d carver.Damage) { causes.WriteString(d.Cause + "\n") }
	survey := storeOf(log).Survey(report)
	sink := &carver.Sink{Report: report, Emit: func(r *carver.Record) {
		if r.Status == carver.Active {
			active.Write(r.Value)
		}
	}}
	for i, page := range survey.Pages() {
		for part := range page.Parts {
			survey.Carve(carver.Part{Page: carver.PageIndex(i), Index: part}, sink)
		}
	}
	return active.String(), causes.String(), strings.Join(survey.(carver.Inspector).Condition().Warnings, "\n")
}

// Written out within their owners, these graphs would be too deep or have no end of copies.
func TestPartsPastTheLimitsAreRecords(t *testing.T) {
	marked := func(oid OID, next ...string) string {
		return thingOf(dict(str("mark"), str(fmt.Sprintf("<%d>", oid)), str("next"), tuple(next...)))
	}
	for name, c := range map[string]struct {
		objects OID
		next    func(OID) []OID
	}{
		"a long chain":         {3000, func(oid OID) []OID { return []OID{oid + 1} }},
		"two ways to each":     {40, func(oid OID) []OID { return []OID{oid + 1, oid + 1} }},
		"all refer to several": {30, func(oid OID) []OID { return []OID{oid%30 + 1, (oid+6)%30 + 1, (oid+12)%30 + 1} }},
	} {
		objects := commit{0: mappingOf(str("k"), ref(1))}
		for oid := OID(1); oid <= c.objects; oid++ {
			var next []string
			for _, target := range c.next(oid) {
				if target <= c.objects {
					next = append(next, ref(target))
				}
			}
			objects[oid] = marked(oid, next...)
		}
		values, damage, warnings := carveWhole(logOf(objects))
		if damage != "" || !strings.Contains(warnings, "records of $objects") || len(values) > 64<<20 {
			t.Errorf("%s: %d bytes, damage %q, warnings %q", name, len(values), damage, warnings)
		}
		for oid := OID(1); oid <= c.objects; oid += 1 + c.objects/100 {
			if !strings.Contains(values, fmt.Sprintf("<%d>", oid)) {
				t.Errorf("%s: object %d is in no record", name, oid)
			}
		}
	}
}

func TestWidelySharedPartIsShownOnce(t *testing.T) {
	objects := commit{1: thingOf(dict(str("text"), str("<"+strings.Repeat("a", 1<<20))))}
	var entries []string
	for oid := OID(2); oid < 2000; oid++ {
		objects[oid] = thingOf(dict(str("shared"), ref(1)))
		entries = append(entries, str(fmt.Sprint(oid)), ref(oid))
	}
	objects[0] = mappingOf(entries...)
	if values, damage, _ := carveWhole(logOf(objects)); strings.Count(values, "<") != 1 || damage != "" {
		t.Errorf("%d copies, damage %q", strings.Count(values, "<"), damage)
	}
}

func TestMemoCannotMultiplyAPart(t *testing.T) {
	values, damage, _ := carveWhole(logOf(commit{
		0: mappingOf(str("k"), ref(1)),
		1: thingOf(ref(2) + strings.Repeat("2\x86", 12)),
		2: thingOf(str(strings.Repeat("a", 1<<20))),
	}))
	if values != "" || !strings.Contains(damage, "expand") {
		t.Errorf("%d bytes, damage %q", len(values), damage)
	}
}

func TestEndlessMovesLeaveTheLiveState(t *testing.T) {
	first := commit{}
	var entries []string
	for oid := OID(2); oid < 3000; oid++ {
		first[oid] = thingOf(dict())
		entries = append(entries, str(fmt.Sprint(oid)), ref(oid))
	}
	first[1] = mappingOf(entries...)
	commits := []commit{first}
	for i := range 3000 {
		commits = append(commits, commit{0: mappingOf(str(fmt.Sprint("name", i)), ref(1))})
	}
	values, damage, _ := carveWhole(logOf(commits...))
	if strings.Count(values, "m.Thing") != len(entries)/2 || !strings.Contains(damage, "moved or restored so often") {
		t.Errorf("%d records, damage %q", strings.Count(values, "m.Thing"), damage)
	}
}
