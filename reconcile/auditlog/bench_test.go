package auditlog

import (
	"fmt"
	"strings"
	"testing"
)

func BenchmarkScan(b *testing.B) {
	const line = `{"ts": %d.25, "op": "update", "key": "user:%d", "user": "app", "old_value": "reader", "new_value": %q}`
	var text strings.Builder
	for n := range 20_000 {
		fmt.Fprintf(&text, line+"\n", 1767225600+n, n, "administrator")
	}
	log, err := openFiles(b, Options{}, text.String())
	if err != nil {
		b.Fatal(err)
	}
	b.SetBytes(int64(text.Len()))
	for b.Loop() {
		for block := range log.Blocks() {
			log.ScanBlock(block, func(*Entry) {})
		}
	}
}
