package reconcile

import "testing"

// SetRecordsPerBatch changes the size of a batch until the test ends.
func SetRecordsPerBatch(t *testing.T, n int) {
	usual := recordsPerBatch
	recordsPerBatch = n
	t.Cleanup(func() { recordsPerBatch = usual })
}
