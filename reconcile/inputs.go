package reconcile

import "radarfs/carver"

// Input is one file of a case.
type Input struct {
	Role  Role
	Image *carver.Image
}

// Role says what a file is to the case.
type Role string

// The roles. Every file of a database has the role of its data file.
const (
	SnapshotRole Role = "snapshot"
	BaselineRole Role = "baseline"
	LogRole      Role = "log"
)

// Inputs lists every file that the case reads.
func (c *Case) Inputs() []Input {
	var inputs []Input
	add := func(role Role, images []*carver.Image) {
		for _, image := range images {
			inputs = append(inputs, Input{role, image})
		}
	}
	add(SnapshotRole, c.snapshot.Images())
	if c.baseline != nil {
		add(BaselineRole, c.baseline.Images())
	}
	add(LogRole, c.log.Images())
	return inputs
}
