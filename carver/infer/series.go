package infer

import (
	"cmp"
	"math/bits"
)

// Every step of the search takes one number from each of many examples, and asks what most of them agree on.

// each returns f of each element.
func each[T any](all []T, f func(i int, element *T) int) []int {
	values := make([]int, len(all))
	for i := range all {
		values[i] = f(i, &all[i])
	}
	return values
}

func tally(values []int) map[int]int {
	counts := map[int]int{}
	for _, v := range values {
		counts[v]++
	}
	return counts
}

// commonest returns the number that is counted most often; of equals, the one nearest to zero.
func commonest(counts map[int]int) (value, count int) {
	for v, n := range counts {
		if cmp.Or(n-count, abs(value)-abs(v), v-value) > 0 {
			value, count = v, n
		}
	}
	return value, count
}

// mode returns the commonest value, and how often it occurs.
func mode(values []int) (value, count int) { return commonest(tally(values)) }

// steady reports whether nine in ten values are the same one.
func steady(values []int) (usual int, ok bool) {
	lead := 0
	for _, v := range values {
		if lead == 0 {
			usual = v
		}
		lead--
		if v == usual {
			lead += 2
		}
	}
	return usual, countOf(values, usual)*10 >= len(values)*9
}

func countOf(values []int, value int) (n int) {
	for _, v := range values {
		if v == value {
			n++
		}
	}
	return n
}

func differences(a, b []int) []int { return each(a, func(i int, n *int) int { return *n - b[i] }) }

// scattered returns the numbers below n in such an order that every prefix is spread over them all.
func scattered(n int) []int {
	order := make([]int, 0, n)
	width := bits.Len(uint(n))
	for i := uint(0); len(order) < n; i++ {
		if j := int(bits.Reverse(i) >> (bits.UintSize - width)); j < n {
			order = append(order, j)
		}
	}
	return order
}

// spread returns at most n elements, evenly spaced, the first and the last among them.
func spread[T any](all []T, n int) []T {
	if len(all) <= n {
		return all
	}
	some := make([]T, n)
	for i := range some {
		some[i] = all[i*(len(all)-1)/max(n-1, 1)]
	}
	return some
}

func btoi(b bool) int {
	if b {
		return 1
	}
	return 0
}

func abs(n int) int { return max(n, -n) }
