package auditlog

import (
	"reflect"
	"testing"

	"radarfs/internal/jsontext"
)

// FuzzMembers holds the quick way of reading an object, by the labels of the one before, to the slow way.
func FuzzMembers(f *testing.F) {
	const line = `{"ts": 1, "op": "put", "key": "k", "a_label_of_more_than_sixteen_bytes": [1], "new_value": "A"}`
	f.Add(line, line)
	f.Add(line, line[:len(line)-1]+`, "user": "u"}`)
	f.Add(line, `{"ts": 1, "op": "p\u0075t", "key":  "k"}`)
	f.Add(`{"key":"a","key":"b","time":1,"ts":2}`, `{"key":"c","key":"\n","time":3,"ts":4}`)
	f.Add(`{"ts":1,"op":}`, `{"ts":1}`)
	f.Fuzz(func(t *testing.T, first, second string) {
		if jsontext.At([]byte(first), 0) != '{' || jsontext.At([]byte(second), 0) != '{' {
			return
		}
		var used, fresh jsonParser
		used.readMembers([]byte(first))
		end, fault := used.readMembers([]byte(second))
		wantEnd, wantFault := fresh.readAnew([]byte(second))
		if end != wantEnd || fault != wantFault || used.unescaped != fresh.unescaped || used.repeated != fresh.repeated ||
			!reflect.DeepEqual(used.values, fresh.values) {
			t.Errorf("after %q, %q gives %q, and alone it gives %q", first, second, used.values, fresh.values)
		}
	})
}
