package classify

import "time"

// Kind is what happened.
type Kind uint8

// The kinds of event.
const (
	Write            Kind = iota + 1 // to the database: its bytes or its name
	Touch                            // the database's attributes changed, or it was opened or closed for writing
	Output                           // the service sent Bytes to storage
	LogAppend                        // the audit log grew, by Bytes where that is known
	LogTruncate                      // it lost or changed bytes that it had
	LogReplace                       // another file has its name
	LogRemove                        // no file has its name
	ServiceStart                     // Process is the service
	ServiceStop                      // likewise
	ConfigChange                     // a configuration file changed
	BinaryChange                     // the service's binary changed on disk
	ProtectedChange                  // a protected record changed
	HostAuditDisable                 // the host's own auditing was switched off or cleared
	Overflow                         // the source lost events
)

// Event is one observation, from a live kernel or from a log.
type Event struct {
	Kind    Kind
	Time    time.Time
	Process Process
	Path    string
	Bytes   int64
	Detail  string // for the reader; no rule looks at it
	Source  string // "audit.log:812"
}

// Process is who caused an event. What is not known is left zero.
type Process struct {
	PID    int     `json:"pid,omitempty"`
	UID    *uint32 `json:"uid,omitempty"`
	SID    string  `json:"sid,omitempty"`
	Exe    string  `json:"exe,omitempty"`
	SHA256 string  `json:"sha256,omitempty"` // of the binary that it runs
}

// Class is a row of the policy table.
type Class string

// The classes.
const (
	Normal      Class = "normal"      // log only
	Maintenance Class = "maintenance" // an informational snapshot
	Suspicious  Class = "suspicious"  // an immediate snapshot
)

// Reason is a condition that makes a decision suspicious. The words are part of the output format.
type Reason string

// The reasons.
const (
	NonServiceWriter  Reason = "non-service writer"
	BinaryMismatch    Reason = "binary mismatch"
	BinaryChanged     Reason = "binary change outside window"
	LogSilent         Reason = "audit log silent"
	LogTruncated      Reason = "audit log truncated"
	LogReplaced       Reason = "audit log replaced"
	LogRemoved        Reason = "audit log removed"
	ServiceStarted    Reason = "service start outside window"
	ServiceStopped    Reason = "service stop outside window"
	ConfigChanged     Reason = "config change outside window"
	Drifted           Reason = "drift"
	ProtectedChanged  Reason = "protected namespace change"
	HostAuditDisabled Reason = "host auditing disabled"
	EventsLost        Reason = "event queue overflow"
)

// Decision is a verdict, in the form in which it is printed.
type Decision struct {
	Time    time.Time `json:"ts"`
	Class   Class     `json:"class"`
	Reasons []Reason  `json:"reasons"` // empty unless suspicious, and never nil
	Process
	Path      string `json:"path,omitempty"`
	Detail    string `json:"detail,omitempty"`
	Ticket    string `json:"ticket,omitempty"`
	Migration string `json:"migration,omitempty"`
	Source    string `json:"source,omitempty"`
}
