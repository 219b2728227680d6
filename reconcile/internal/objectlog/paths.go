package objectlog

import (
	"slices"
	"strings"

	"radarfs/carver"
	"radarfs/internal/containers"
	"radarfs/reconcile/auditlog"
)

// A container is what the snapshot, the baseline and the log say of one path between them.
type container struct {
	containers.Container
	// unrecorded says that the snapshot has the container and no record for it, so an entry for it has nothing to explain.
	unrecorded bool
	isStored   bool // some file has it, and not the log alone
	// liveIn says, for the snapshot and then the baseline, whether a collection has the path there now.
	liveIn [2]bool
}

// paths is every path that leads to a collection.
type paths struct {
	byPath map[string]*container
	// byKey has those that an entry holds, by that entry's key. It lets most entries of a log pass with one lookup.
	byKey map[string][]*container
}

func newPaths(files []*carver.Snapshot, log *index) *paths {
	p := &paths{byPath: map[string]*container{}, byKey: map[string][]*container{}}
	for i, file := range files {
		for _, c := range surveyOf(file).Containers() {
			p.add(c, i)
		}
	}
	// Packing leaves nothing of a container that was removed, and a file that was cut lacks the later ones,
	// but the log names them. A file of plain trees is spared the pass over the log that it takes to know.
	if log.built.Load() || files[0].Condition().Behind {
		for _, path := range log.Collections() {
			for path != "" && p.byPath[path] == nil {
				cut := strings.LastIndexByte(path, '/')
				name := containers.Name{Collection: path[:max(cut, 0)], Key: path[cut+1:]}
				p.byPath[path] = &container{Container: containers.Container{Path: path, Name: name, Kind: containers.Collection}}
				if parent := p.byPath[name.Collection]; parent != nil && parent.Kind == containers.Owner {
					p.byPath[path].Name = containers.Name{} // it was an attribute
				}
				path = name.Collection
			}
		}
	}
	for _, c := range p.byPath {
		if c.Name != (containers.Name{}) {
			p.byKey[c.Name.Key] = append(p.byKey[c.Name.Key], c)
		}
	}
	return p
}

func (p *paths) add(c containers.Container, file int) {
	known := p.byPath[c.Path]
	switch {
	case known == nil || (c.Kind == containers.Collection && known.Kind != containers.Collection):
		known = &container{Container: c, isStored: true, unrecorded: file == 0 && !c.HasRecord}
		p.byPath[c.Path] = known
		if file > 0 {
			known.Removals = nil
		}
	case c.Kind == containers.Collection:
		known.IsSet = known.IsSet || c.IsSet
		known.Attributes = slices.Concat(known.Attributes, c.Attributes)
	}
	known.liveIn[file] = known.liveIn[file] || (c.Live && c.Kind == containers.Collection)
}

// of returns the container that an entry speaks of, or nil.
func (p *paths) of(e *auditlog.Entry) *container {
	candidates := p.byKey[string(e.Key)]
	switch {
	case len(candidates) == 0:
		return nil
	case !e.HasCollection && len(candidates) == 1:
		return candidates[0]
	}
	return p.at(containers.Name{Collection: string(collectionOf(e)), Key: string(e.Key)})
}

// at returns the container that a record stands for, or nil.
func (p *paths) at(name containers.Name) *container {
	if c := p.byPath[containers.Join(name.Collection, name.Key)]; c != nil && c.Name == name {
		return c
	}
	return nil
}
