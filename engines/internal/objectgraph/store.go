package objectgraph

import (
	"sync"

	"radarfs/carver"
	"radarfs/engines/internal/pickle"
	"radarfs/internal/containers"
)

// store is an opened file of either engine.
type store struct {
	version string
	audit   containers.AuditLog
	other   containers.Store
	// traced is the first half of the survey. It does not depend on the other copy, which may therefore ask for it.
	traced   func() *graph
	finished sync.Once
}

// NewStore returns the store of a file whose revisions read finds.
func NewStore(version string, read func(report func(carver.Damage)) Log) carver.Store {
	s := &store{version: version}
	s.traced = sync.OnceValue(func() *graph {
		g := &graph{audit: newAuditOutline(s.audit)}
		g.Log = read(g.report)
		g.trace()
		return g
	})
	return s
}

// Format leaves the class of a value out of equality, since an application does not log it.
func (s *store) Format() carver.Format {
	return carver.Format{
		Version: s.version, EngineFields: []string{pickle.ClassField}, History: carver.OrderedStates,
		Conversions: carver.Conversions{NamesClasses: true},
	}
}

func (s *store) CompareWith(log containers.AuditLog, other containers.Store) {
	s.audit = log
	s.other = other
}

func (s *store) Holds(oid uint64) bool {
	g := s.traced()
	id := g.find(OID(oid))
	return id != none && g.held[id]
}

func (s *store) Survey(report func(carver.Damage)) carver.Survey {
	g := s.traced()
	s.finished.Do(func() {
		g.listVersions(s.other)
		g.divide()
	})
	for _, d := range g.damage {
		report(d)
	}
	return g
}
