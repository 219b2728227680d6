// Package rawimage finds databases and loose pages in a disk or memory image, with no help from a file system.
//
// One sweep offers every 512-byte boundary to every engine, and notes the headers and pages that they claim.
// [Scan] then measures the database behind each header, and [New] carves the pages as they lie.
//
//	| zeros | header page page page | noise | page page | hole | page |
//	         └───── database ──────┘         └── run ──┘        └ run ┘
package rawimage

import (
	"bytes"
	"errors"
	"slices"

	"radarfs/carver"
	"radarfs/internal/parallel"
)

const (
	sectorSize = 512

	// chunkSize is the unit of parallel work. It is fixed, so that results do not depend on the number of cores.
	chunkSize = 4 << 20
	// headerWindow is all that a [carver.Locator] sees during the sweep, so that a header costs little whatever
	// length it claims. From these bytes it must say that a database starts, though not that it is complete.
	headerWindow = 16 << 10
	// holeProbe is how many zeros are read before the file system is asked again where they end.
	holeProbe = 256 << 10
	// releaseEvery is how many bytes are read again after the sweep before the mapped pages are dropped.
	releaseEvery = 32 << 20
)

// An extent is a range of the image.
type extent struct{ start, end int64 }

// A hit is a page that an engine recognized, or several that touch.
type hit struct {
	extent
	id     carver.PageID
	engine int // among the sweep's recognizers
}

// A recognizer is an engine whose pages stand alone.
type recognizer interface {
	carver.Engine
	carver.PageRecognizer
}

// A locator is an engine that knows its header.
type locator interface {
	carver.Engine
	carver.Locator
}

// implementing returns the engines that implement an optional interface.
func implementing[Ability carver.Engine](engines []carver.Engine) []Ability {
	var able []Ability
	for _, engine := range engines {
		if a, ok := engine.(Ability); ok {
			able = append(able, a)
		}
	}
	return able
}

// A sweep reads an image once, on all cores.
type sweep struct {
	image       *carver.Image
	locators    []locator
	recognizers []recognizer
	joinPages   bool // pages that touch make one hit
}

// A sweepResult is what a sweep found, each list in order of offset.
type sweepResult struct {
	headers    []int64
	hits       []hit
	unreadable []extent
}

func (s *sweep) run() sweepResult {
	holes := openHoles(s.image)
	defer holes.close()
	var chunks []extent
	for _, aligned := range alignedRanges(s.image.Bytes) {
		for at := aligned.start; at < aligned.end; at += chunkSize {
			chunks = append(chunks, extent{at, min(at+chunkSize, aligned.end)})
		}
	}
	results := make([]*sweepResult, len(chunks))
	parallel.For(len(chunks), func(_, i int) {
		c := &cursor{sweep: s, holes: holes, extent: chunks[i], last: make([]int, len(s.recognizers))}
		c.finish()
		if len(c.headers)+len(c.hits)+len(c.unreadable) > 0 {
			results[i] = &c.sweepResult
		}
		release(s.image, chunks[i])
	})
	var all sweepResult
	for _, result := range results {
		if result != nil {
			all.headers = append(all.headers, result.headers...)
			all.hits = append(all.hits, result.hits...)
			all.unreadable = appendJoined(all.unreadable, result.unreadable...)
		}
	}
	return all
}

// A cursor moves through one chunk. Its extent is what is left of that.
type cursor struct {
	*sweep
	extent
	sweepResult
	holes holes
	last  []int // by recognizer: one more than the index of its latest hit
}

// finish examines the rest of the chunk. A sector that cannot be read is noted and skipped.
func (c *cursor) finish() {
	for c.start < c.end {
		if err := parallel.Guard(c.advance); errors.Is(err, parallel.ErrFault) {
			c.unreadable = appendJoined(c.unreadable, extent{c.start, min(c.start+sectorSize, c.end)})
			c.start += sectorSize
		} else if err != nil {
			panic(err) // a bug, which the caller's own Guard reports
		}
	}
}

var blankSector [sectorSize]byte

func (c *cursor) advance() {
	for zeros := holeProbe; c.start < c.end; c.start += sectorSize {
		if zeros >= holeProbe {
			zeros = 0
			c.start += c.holes.lengthAt(c.start) / sectorSize * sectorSize
			if c.start >= c.end {
				return
			}
		}
		if rest := c.image.Bytes[c.start:]; bytes.HasPrefix(rest, blankSector[:]) {
			zeros += sectorSize
		} else {
			c.examine(rest)
		}
	}
}

// examine offers one boundary to the engines. Only the engine that claimed a page skips the rest of it:
// in a fragmented image, that may be another file's.
func (c *cursor) examine(rest []byte) {
	window := slices.Clip(rest[:min(len(rest), headerWindow)])
	for _, l := range c.locators {
		if _, _, ok := l.Locate(window); ok {
			c.headers = append(c.headers, c.start)
			break
		}
	}
	for i, r := range c.recognizers {
		var last *hit
		if c.last[i] > 0 {
			last = &c.hits[c.last[i]-1]
			if last.end > c.start {
				continue
			}
		}
		id, length, ok := r.Recognize(rest)
		if !ok || length <= 0 {
			continue
		}
		end := c.start + min(length, int64(len(rest)))
		if c.joinPages && last != nil && c.start-last.end < sectorSize {
			last.end = end
		} else {
			c.hits = append(c.hits, hit{extent{c.start, end}, id, i})
			c.last[i] = len(c.hits)
		}
	}
}

// appendJoined appends extents that come in order of their start, and makes one of those that touch.
func appendJoined(list []extent, more ...extent) []extent {
	for _, e := range more {
		if n := len(list) - 1; n >= 0 && e.start <= list[n].end {
			list[n].end = max(list[n].end, e.end)
		} else {
			list = append(list, e)
		}
	}
	return list
}

func reportUnreadable(image *carver.Image, report func(carver.Damage), ranges ...extent) {
	for _, e := range ranges {
		report(image.Damaged(e.start, e.end-e.start,
			"these bytes, or some that they point to, cannot be read from the medium"))
	}
}
