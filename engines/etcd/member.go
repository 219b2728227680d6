package etcd

import (
	"fmt"
	"slices"
	"strings"

	"radarfs/carver"
	"radarfs/engines/etcd/internal/wal"
)

const (
	dataFileName = "db"
	logFolder    = "../wal"

	// maxSegments is how many of the newest segments are read: 16 GB. By default etcd keeps five.
	maxSegments = 256
)

// member is the files of a member's folder, besides the data file.
//
//	member/snap/db                  the data file
//	member/snap/TERM-INDEX.snap     the version 2 store at that entry
//	member/wal/SEQUENCE-INDEX.wal   the write-ahead log
type member struct {
	segments []*carver.Image
	snapshot *carver.Image // the newest; nil if there is none
	faults   []error       // of the files that cannot be opened
}

// segmentNames lists the log's segments, if the data file lies where a member keeps it. A copy under another name
// is an earlier backup, to which the log does not belong.
func segmentNames(evidence *carver.Evidence) ([]string, error) {
	if evidence.Guest || evidence.DataName() != dataFileName {
		return nil, nil
	}
	// A data file that was copied elsewhere may lie below a folder that cannot be listed. A link counts as a file.
	files, folders, _ := evidence.List("..")
	if !slices.Contains(folders, logFolder) && !slices.Contains(files, logFolder) {
		return nil, nil
	}
	names, _, err := evidence.List(logFolder)
	names = slices.DeleteFunc(names, func(name string) bool { return !wal.IsSegmentName(name) })
	return names[max(0, len(names)-maxSegments):], err
}

// hasLog reports whether a valid segment lies beside the data file.
func hasLog(evidence *carver.Evidence) bool {
	names, _ := segmentNames(evidence)
	return slices.ContainsFunc(names, func(name string) bool {
		segment, err := evidence.File(name)
		return err == nil && wal.IsSegment(segment.Bytes)
	})
}

// startsLog reports whether the file that was named is no data file, but the oldest segment of a log.
func startsLog(evidence *carver.Evidence) bool {
	if !wal.IsSegment(evidence.Data.Bytes) {
		return false
	}
	names, _, _ := evidence.List(".")
	return !slices.ContainsFunc(names, func(name string) bool {
		return wal.IsSegmentName(name) && name < evidence.DataName() && wal.IsSegmentName(evidence.DataName())
	})
}

// openLog opens a log whose data file is missing, from the segment that was named on.
func openLog(evidence *carver.Evidence) member {
	m := member{segments: []*carver.Image{evidence.Data}}
	names, _, _ := evidence.List(".")
	for _, name := range names {
		if !wal.IsSegmentName(name) || !wal.IsSegmentName(evidence.DataName()) || name <= evidence.DataName() {
			continue
		}
		if len(m.segments) == maxSegments {
			m.faults = append(m.faults, fmt.Errorf("%s: the log has more than %d segments", name, maxSegments))
			break
		}
		segment, err := evidence.File(name)
		if err != nil {
			m.faults = append(m.faults, err)
			continue
		}
		m.segments = append(m.segments, segment)
	}
	return m
}

func openMember(evidence *carver.Evidence) (m member) {
	open := func(name string) *carver.Image {
		image, err := evidence.File(name)
		if err != nil {
			m.faults = append(m.faults, err)
		}
		return image
	}
	names, err := segmentNames(evidence)
	if err != nil {
		m.faults = append(m.faults, fmt.Errorf("the write-ahead log cannot be listed: %w", err))
	}
	for _, name := range names {
		if segment := open(name); segment != nil {
			m.segments = append(m.segments, segment)
		}
	}
	if evidence.Guest || evidence.DataName() != dataFileName {
		return m
	}
	files, _, _ := evidence.List(".")
	for _, name := range slices.Backward(files) {
		if strings.HasSuffix(name, ".snap") && wal.IsSegmentName(strings.TrimSuffix(name, ".snap")+".wal") {
			m.snapshot = open(name)
			break
		}
	}
	return m
}
