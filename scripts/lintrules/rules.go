//go:build ruleguard

// Package lintrules holds the project's own lint rules, which gocritic runs. .golangci.yml names this file.
package lintrules

import "github.com/quasilyte/go-ruleguard/dsl"

// assignmentInCondition refuses "if x = f(); x > 0", which hides a change of x in a test.
// "if x := f(); x > 0" is fine, since that x ends with the statement.
// gocritic's own initClause check refuses the other statements, such as "if x++; x > 0".
func assignmentInCondition(m dsl.Matcher) {
	m.Match(
		`$*_ = $*_`, `$_ += $_`, `$_ -= $_`, `$_ *= $_`, `$_ /= $_`, `$_ %= $_`,
		`$_ |= $_`, `$_ &= $_`, `$_ ^= $_`, `$_ &^= $_`, `$_ <<= $_`, `$_ >>= $_`,
	).
		Where(m["$$"].Node.Parent().Is("IfStmt") || m["$$"].Node.Parent().Is("SwitchStmt")).
		Report(`"$$" belongs on a line of its own: a first clause may only declare variables`)
}
