package litedb

import (
	"cmp"
	"slices"

	"radarfs/carver"
	"radarfs/internal/parallel"
)

// role says what a frame is to the database.
type role uint8

const (
	unusedFrame  role = iota // no committed state is known to use it, or the log has a copy that is read instead
	currentFrame             // the live image of its page
	pastFrame                // a committed image that the log has superseded
)

// frameState is what the survey knows of one frame.
type frameState struct {
	id     pageID
	role   role
	kind   pageType
	commit commit
	before frame // the page's previous committed image
	contents

	indexed      itemSet     // the blocks to which an _id index leads
	lacksIndexed bool        // an index leads to a document here that the page does not list
	owner        *collection // nil if unknown
	salvage      bool        // it may hold live documents, but its structure cannot be trusted
}

func (f *frameState) isSoundData() bool { return f.kind == dataPage && f.isSound }

func (f *frameState) isMalformed() bool {
	return f.kind == unreadablePage || f.kind == dataPage && !f.isSound
}

func (f *frameState) isReached() bool { return f.lacksIndexed || !f.indexed.isEmpty() }

// asOf is the commit in whose state the frame's chains of blocks are followed.
func (f *frameState) asOf() commit {
	if f.role == currentFrame {
		return latest
	}
	return f.commit
}

type survey struct {
	*store
	states []frameState
	pages  []carver.Page
	chains map[blockRef]chainVerdict // of the chains that are not simply whole

	removals map[frame][]removal

	// hasBrokenIndex says that a document of unknown collection may be live though no index leads to it.
	hasBrokenIndex bool
}

func (s *store) Survey(report func(carver.Damage)) carver.Survey {
	for _, d := range s.damage {
		report(d)
	}
	v := &survey{store: s, states: make([]frameState, s.frames), chains: map[blockRef]chainVerdict{}}
	v.assignRoles()
	directories := v.inspect()
	v.walkIndexes(directories, report)
	v.checkPageHistories(report)
	v.assignPastOwners()
	v.checkChains(report)
	v.findRemovals()
	v.pages = make([]carver.Page, s.frames)
	for f := range s.frames {
		v.checkFrame(f, report)
		v.pages[f] = v.describeFrame(f)
	}
	v.checkLength(report)
	return v
}

func (v *survey) Pages() []carver.Page { return v.pages }

func (v *survey) assignRoles() {
	for f := range v.frames {
		state := &v.states[f]
		*state = frameState{id: pageID(f), role: currentFrame, before: noFrame}
		if f < v.dataFrames && (!v.hasHeader || state.id <= v.header.lastPage()) {
			continue
		}
		// Beyond the last page lie reserved space and an old version's journal.
		p := v.page(f)
		if f >= v.dataFrames || v.rolledBack || !p.isWhole() || p.id() != state.id {
			state.role = unusedFrame
		}
		if p.isWhole() && p.typeAs(p.id()) < blankPage {
			state.id = p.id()
		}
	}
	isMixed := v.logMatch == overtakenLog || v.checkpointMayHaveBegun()
	for id, list := range v.revisions {
		before := v.dataFrame(id)
		if before != noFrame {
			v.states[before].role = pastFrame
			if v.rolledBack || isMixed && v.mayBeCheckpointed(id) {
				v.states[before].role = unusedFrame
				before = noFrame
			}
		}
		for _, r := range list {
			v.states[r.frame] = frameState{id: id, role: pastFrame, commit: r.commit, before: before}
			before = r.frame
		}
		v.states[before].role = currentFrame
	}
}

// inspect reads the structure of every frame, and returns the directories that the walk of the indexes needs.
func (v *survey) inspect() []directory {
	const batch = 256
	directories := make([]directory, v.frames)
	parallel.For((len(v.states)+batch-1)/batch, func(_, i int) {
		var buffer [maxItems]entry
		for f := frame(i * batch); f < min(frame(i+1)*batch, v.frames); f++ {
			state := &v.states[f]
			p := v.page(f)
			state.kind = p.typeAs(state.id)
			switch {
			case state.kind == dataPage:
				state.contents = p.contents()
				if v.version != fileV8 {
					directories[f] = slices.Clone(p.blockDirectory(&buffer))
				}
			case state.kind == indexPage && state.role == currentFrame:
				directories[f] = slices.Clone(p.nodeDirectory(&buffer))
			}
		}
	})
	return directories
}

// assignPastOwners gives each past data page the collection that it then belonged to.
func (v *survey) assignPastOwners() {
	catalogs := v.catalogHistory()
	named := map[string]*collection{}
	for f := range v.frames {
		state := &v.states[f]
		if state.role != pastFrame || state.kind != dataPage {
			continue
		}
		name := nameAt(catalogs, state.commit, v.page(f).collection())
		if named[name] == nil {
			named[name] = &collection{name: name}
		}
		state.owner = named[name]
	}
}

// checkFrame reports what is wrong with a frame, and decides whether to salvage it.
func (v *survey) checkFrame(f frame, report func(carver.Damage)) {
	state := &v.states[f]
	switch {
	case state.role == unusedFrame:
		if state.isReached() {
			report(v.damaged(f, "the _id index leads to page %d, beyond the last page", f))
		}
	case state.role == pastFrame:
		if state.isMalformed() {
			report(v.damaged(f, "a superseded image of page %d is malformed", state.id).With(carver.LosesHistory))
		}
	case state.isSoundData():
		if state.lacksIndexed {
			report(v.damaged(f, "the _id index leads to documents that page %d does not hold", state.id))
		}
		if !state.documents.isWithin(&state.indexed) && !v.mayBeLive(state) {
			report(v.damaged(f, "page %d holds documents to which no _id index leads; they are listed as deleted", state.id))
		}
	case v.mustSalvage(state):
		state.salvage = state.kind != blankPage
		report(v.damaged(f, "page %d cannot be read as a data page; any whole document in it is salvaged", state.id))
	case state.isMalformed() && state.id != 0:
		report(v.damaged(f, "page %d is malformed", state.id).With(carver.LosesHistory))
	}
}

// mustSalvage says whether a live frame that is no sound data page may have been one.
func (v *survey) mustSalvage(state *frameState) bool {
	return state.isReached() || state.isMalformed() && v.hasBrokenIndex && state.id != 0
}

// mayBeLive says whether a document on the page could be live though the walk of the indexes did not reach it.
func (v *survey) mayBeLive(state *frameState) bool {
	if state.owner == nil {
		return v.hasBrokenIndex
	}
	return state.owner.isBroken
}

func (v *survey) describeFrame(f frame) carver.Page {
	state := &v.states[f]
	page := v.describe(f, state.id, state.kind)
	page.Live = state.salvage || state.role == currentFrame && state.kind != emptyPage && state.kind < blankPage
	if state.salvage || state.role != unusedFrame && state.isSoundData() && !state.documents.isEmpty() {
		page.Parts = 1
		page.Collection = state.owner.nameIfKnown()
		allIndexed := state.indexed == state.documents
		page.Standalone = page.Live && !state.salvage && !state.hasChains && allIndexed && page.Collection != ""
	}
	if removals := v.removals[f]; len(removals) > 0 {
		page.Parts = 1
		page.Collection = cmp.Or(page.Collection, v.states[removals[0].before].owner.nameIfKnown())
		page.Standalone = false
	}
	return page
}

// checkLength reports a data file that ends before its last page. What that loses is reported where it is missed.
func (v *survey) checkLength(report func(carver.Damage)) {
	if v.hasHeader && v.dataFrames > 0 && v.current(v.header.lastPage()) == noFrame {
		size := int64(len(v.data.Bytes))
		report(v.data.Damaged(size, (int64(v.header.lastPage())+1)*int64(v.version.pageSize())-size,
			"the file ends before its last page, %d", v.header.lastPage()).With(carver.LosesHistory))
	}
}
