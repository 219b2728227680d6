package reconcile

// reason says in one sentence why a draft is a finding. It quotes no evidence.
func (d *draft) reason() string {
	switch {
	case d.lead && d.cause == strayTombstone:
		return "The file holds a tombstone that no log entry explains, but it cannot be tied to a logged key."
	case d.lead:
		return "The file holds a remnant whose value no log entry gives, but it lies in slack or cannot be proved whole."
	case d.cause == strayTombstone:
		return "The file holds a tombstone for a key that the log never mentions."
	case d.cause == strayOrphan:
		return "A loose page holds a value that no log entry gives; whether it is live is not known."
	case d.cause == strayRemnant:
		return "The file holds a deleted record whose value no log entry gives."
	case d.cause == unmatched:
		return map[Kind]string{
			Insert: "The record matches no logged insert, nor the new value of any logged update.",
			Update: "Neither the key's former value nor its present one matches any log entry.",
			Delete: "The former record matches no logged delete, nor the old value of any logged update.",
		}[d.kind()]
	}
	return d.earlier() + ", but " + d.later() + "."
}

func (d *draft) earlier() string {
	switch present := d.old.present(); {
	case d.old.origin == atStart:
		return "No log entry creates the key"
	case d.old.origin == inBaseline && present:
		return "The baseline holds the key"
	case d.old.origin == inBaseline:
		return "The baseline lacks the key and no log entry creates it"
	case present:
		return "The log gives the key a value"
	}
	return "The log deletes the key"
}

func (d *draft) later() string {
	unexplained := ""
	if d.old.origin == inBaseline && d.old.present() {
		unexplained = ", and no log entry says why"
	}
	switch kind := d.kind(); {
	case d.cause == beforeEntry && kind == Insert:
		return "a later entry changes it as if it existed"
	case d.cause == beforeEntry && kind == Update:
		return "its next log entry starts from another value"
	case d.cause == beforeEntry:
		return "its next log entry inserts it as if it were absent"
	case kind == Insert:
		return "the snapshot holds it"
	case kind == Update && d.new.digest == d.old.before:
		return "the snapshot holds the value from before that entry"
	case kind == Update:
		return "the snapshot holds another value" + unexplained
	}
	return "the snapshot lacks the key" + unexplained
}
