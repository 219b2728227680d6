package etcd

import (
	"bytes"
	"encoding/json"
	"unicode/utf8"

	"google.golang.org/protobuf/encoding/protowire"

	"radarfs/carver"
)

// appendKubernetes names the Kubernetes object that a value holds, if it holds one. Built-in kinds are stored as
// "k8s\x00" and a protobuf envelope, and custom resources as JSON. For an encrypted one it names the provider.
//
//	envelope  1 type {1 apiVersion, 2 kind}, 2 object {1 metadata {1 name, 3 namespace}}
func appendKubernetes(details []carver.Detail, value []byte) []carver.Detail {
	add := func(name string, text []byte) {
		if len(text) > 0 && utf8.Valid(text) {
			details = append(details, carver.Detail{Name: name, Value: string(text)})
		}
	}
	describe := func(apiVersion, kind, namespace, name []byte) {
		if len(apiVersion) > 0 && len(kind) > 0 {
			add("api_version", apiVersion)
			add("kind", kind)
			add("namespace", namespace)
			add("name", name)
		}
	}
	if envelope, ok := bytes.CutPrefix(value, []byte("k8s\x00")); ok {
		kind := bytesField(envelope, 1)
		metadata := bytesField(bytesField(envelope, 2), 1)
		describe(bytesField(kind, 1), bytesField(kind, 2), bytesField(metadata, 3), bytesField(metadata, 1))
	} else if sealed, ok := bytes.CutPrefix(value, []byte("k8s:enc:")); ok {
		if provider, _, ok := bytes.Cut(sealed[:min(len(sealed), 32)], []byte(":")); ok {
			add("encrypted_with", provider)
		}
	} else if bytes.HasPrefix(value, []byte("{")) && bytes.Contains(value, []byte(`"apiVersion"`)) {
		var object struct {
			APIVersion, Kind string
			Metadata         struct{ Namespace, Name string }
		}
		if json.Unmarshal(value, &object) == nil {
			metadata := object.Metadata
			describe([]byte(object.APIVersion), []byte(object.Kind), []byte(metadata.Namespace), []byte(metadata.Name))
		}
	}
	return details
}

// bytesField returns a message's first length-delimited field of that number, or nil.
func bytesField(message []byte, want protowire.Number) []byte {
	for len(message) > 0 {
		field, wire, size := protowire.ConsumeField(message)
		if size < 0 {
			break
		}
		if field == want && wire == protowire.BytesType {
			_, _, tagSize := protowire.ConsumeTag(message)
			value, _ := protowire.ConsumeBytes(message[tagSize:])
			return value
		}
		message = message[size:]
	}
	return nil
}
