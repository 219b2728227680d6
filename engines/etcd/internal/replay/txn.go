package replay

import (
	"bytes"
	"cmp"

	"radarfs/carver"
	"radarfs/engines/etcd/internal/message"
)

// The fields of a transaction.
const (
	comparisonsField message.Number = iota + 1
	successField
	failureField
)

// operationKind is the number of the one field that an operation of a transaction has.
type operationKind message.Number

const (
	readOperation operationKind = iota + 1
	putOperation
	deleteOperation
	txnOperation
)

// The fields of a put, a delete and a read.
const (
	keyField message.Number = 1

	putValueField     message.Number = 2
	putLeaseField     message.Number = 3
	putReturnOldField message.Number = 4
	keepValueField    message.Number = 5
	keepLeaseField    message.Number = 6

	rangeEndField        message.Number = 2
	deleteReturnOldField message.Number = 3
	readRevisionField    message.Number = 4
)

type operation struct {
	kind    operationKind
	request message.Message
}

func readOperationOf(m message.Message) (op operation) {
	for field := range m.Fields() {
		op = operation{operationKind(field.Number), field.Bytes}
	}
	return op
}

func (op operation) keys() keyRange {
	if op.kind == putOperation {
		return keyRange{key: op.request.Text(keyField)}
	}
	return keyRange{op.request.Text(keyField), op.request.Text(rangeEndField)}
}

func (s *Store) applySingle(op operation) {
	if op.kind == putOperation && s.hasAlarm(noSpaceAlarm) {
		return
	}
	if s.acceptsIf(s.permits(op)) && s.canExecute(op) {
		s.execute(op)
	}
}

// applyTxn works as the server does: it decides every comparison, nested ones too, and checks every chosen operation,
// all against the state before the transaction. Only then does it execute them, under one revision.
func (s *Store) applyTxn(txn message.Message) error {
	if nestsDeeperThan(txn, carver.MaxDepth) {
		return errTooDeep
	}
	if !s.acceptsTxn(txn) {
		return nil
	}
	chosen := s.choose(txn, nil)
	for _, op := range chosen {
		if !s.canExecute(op) {
			return nil
		}
	}
	for _, op := range chosen {
		s.execute(op)
	}
	return nil
}

func isBranch(field message.Field) bool {
	return field.Number == successField || field.Number == failureField
}

func nestsDeeperThan(txn message.Message, depth int) bool {
	if depth == 0 {
		return true
	}
	for field := range txn.Fields() {
		op := readOperationOf(field.Bytes)
		if isBranch(field) && op.kind == txnOperation && nestsDeeperThan(op.request, depth-1) {
			return true
		}
	}
	return false
}

// listsPut reports whether either branch has a put, which is what the server counts against its quota.
func listsPut(txn message.Message, nested bool) bool {
	for field := range txn.Fields() {
		if !isBranch(field) {
			continue
		}
		op := readOperationOf(field.Bytes)
		if op.kind == putOperation || (nested && op.kind == txnOperation && listsPut(op.request, true)) {
			return true
		}
	}
	return false
}

// choose appends the operations of the branch that the comparisons select.
func (s *Store) choose(txn message.Message, chosen []operation) []operation {
	branch := successField
	for c := range txn.Repeated(comparisonsField) {
		if !s.holds(readComparison(c)) {
			branch = failureField
			break
		}
	}
	for m := range txn.Repeated(branch) {
		op := readOperationOf(m)
		if op.kind == txnOperation {
			chosen = s.choose(op.request, chosen)
		} else {
			chosen = append(chosen, op)
		}
	}
	return chosen
}

// canExecute reports whether the state allows an operation. If it does not, the whole request fails.
func (s *Store) canExecute(op operation) bool {
	if s.Partial {
		return true
	}
	switch op.kind {
	case readOperation:
		revision := op.request.Uint(readRevisionField)
		return revision == 0 || (revision >= s.Compacted && revision <= s.Revision)
	case putOperation:
		if lease := LeaseID(op.request.Uint(putLeaseField)); lease != 0 && s.leases[lease] == nil {
			return false
		}
		if op.request.Bool(keepValueField) || op.request.Bool(keepLeaseField) {
			_, exists := s.keys.Get(op.request.Text(keyField))
			return exists
		}
	}
	return true
}

func (s *Store) execute(op operation) {
	switch op.kind {
	case putOperation:
		s.put(op.request)
	case deleteOperation:
		s.deleteRange(op.keys())
	}
}

func (s *Store) put(request message.Message) {
	key := request.Text(keyField)
	old, exists := s.keys.Get(key)
	value := Value{
		Bytes:    request.Bytes(putValueField),
		Created:  cmp.Or(old.Created, s.Revision+1),
		Modified: s.Revision + 1,
		Version:  old.Version + 1,
		Lease:    LeaseID(request.Uint(putLeaseField)),
	}
	if request.Bool(keepValueField) {
		if !exists {
			return // a partial store does not know the value
		}
		value.Bytes = old.Bytes
		s.steps -= len(old.Bytes) >> 6 // a few bytes of log repeat a whole value: 8 GiB of those use up maxSteps
	}
	if request.Bool(keepLeaseField) {
		value.Lease = old.Lease
	}
	if s.Partial {
		s.grant(value.Lease, 0)
	}
	s.Set(key, value)
	s.note(Change{Key: key, Value: value})
}

func (s *Store) deleteRange(keys keyRange) {
	var found []string
	for key := range s.scan(keys) {
		found = append(found, key)
	}
	if s.Partial && keys.end == "" {
		found = []string{keys.key} // it may have been put before the log begins
	}
	for _, key := range found {
		s.remove(key)
	}
}

// comparison is a condition of a transaction. It must hold for each key in its range.
//
//	1 operator, 2 target, 3 key, 4 version, 5 create revision, 6 mod revision, 7 value, 8 lease, 64 end of range
type comparison struct {
	keys     keyRange
	operator operator
	target   target
	number   int64
	value    []byte
}

type (
	operator uint64
	target   uint64
)

const (
	equal operator = iota
	greater
	less
	notEqual
)

const (
	versionTarget target = iota
	createdTarget
	modifiedTarget
	valueTarget
	leaseTarget
)

func readComparison(m message.Message) comparison {
	const firstOperandField = 4
	c := comparison{keys: keyRange{m.Text(3), m.Text(64)}, operator: operator(m.Uint(1)), target: target(m.Uint(2))}
	if c.target <= leaseTarget {
		operand := firstOperandField + message.Number(c.target)
		c.number, c.value = int64(m.Uint(operand)), m.Bytes(operand)
	}
	return c
}

func (s *Store) holds(c comparison) bool {
	found := false
	for _, value := range s.scan(c.keys) {
		found = true
		if s.Partial && c.target < valueTarget && c.number != 0 {
			s.guessed = true
			return true
		}
		s.steps -= 1 + min(len(c.value), len(value.Bytes))>>8
		if s.steps < 0 || !c.holdsFor(value) {
			return false
		}
	}
	switch {
	case found:
		return true
	case s.Partial:
		s.guessed = true
		return true
	}
	// An absent key has zeros for its numbers, but no value at all.
	return c.target != valueTarget && c.holdsFor(Value{})
}

func (c comparison) holdsFor(value Value) bool {
	order := 0
	switch c.target {
	case versionTarget:
		order = cmp.Compare(int64(value.Version), c.number)
	case createdTarget:
		order = cmp.Compare(int64(value.Created), c.number)
	case modifiedTarget:
		order = cmp.Compare(int64(value.Modified), c.number)
	case valueTarget:
		order = bytes.Compare(value.Bytes, c.value)
	case leaseTarget:
		order = cmp.Compare(int64(value.Lease), c.number)
	}
	switch c.operator {
	case equal:
		return order == 0
	case greater:
		return order > 0
	case less:
		return order < 0
	case notEqual:
		return order != 0
	}
	return true
}
