//go:build !linux

package rawimage

import "radarfs/carver"

// holes knows of none here, so their zeros are read.
type holes struct{}

func openHoles(*carver.Image) holes { return holes{} }
func (holes) close()                {}
func (holes) lengthAt(int64) int64  { return 0 }

// release leaves it to the system to drop mapped pages.
func release(*carver.Image, extent) {}
