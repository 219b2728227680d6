package bytesize

import "testing"

func TestEachSettingKeepsItsMeaning(t *testing.T) {
	const refused = 0
	for text, want := range map[string]struct{ flag, policy int64 }{
		"1":          {1, 1},
		"512B":       {512, 512},
		"64MB":       {64 << 20, 64_000_000},
		"64 MB":      {64 << 20, 64_000_000},
		"64MiB":      {64 << 20, 64 << 20},
		"1.5KB":      {1536, 1500},
		"0.5KiB":     {512, 512},
		"2TB":        {2 << 40, 2e12},
		"1048576TiB": {refused, 1 << 60},
		"64m":        {64 << 20, refused},
		"64Mi":       {64 << 20, refused},
		" 1gb ":      {1 << 30, refused},
		"6.4e7":      {64_000_000, refused},
		"+.5K":       {512, refused},
		"":           {},
		"MB":         {},
		"0":          {},
		"0.5":        {},
		"-1MB":       {},
		"1,000":      {},
		"1PB":        {},
		"NaN":        {},
		"1e30":       {},
		"2000000TB":  {},
		"lots":       {},
	} {
		var flag Flag
		if err := flag.Set(text); int64(flag) != want.flag || (err != nil) != (want.flag == refused) {
			t.Errorf("the flag takes %q as %d (%v), want %d", text, flag, err, want.flag)
		}
		if size, ok := ParsePolicy(text); ok != (want.policy != refused) || ok && size != want.policy {
			t.Errorf("a policy takes %q as %d (%t), want %d", text, size, ok, want.policy)
		}
	}
}
