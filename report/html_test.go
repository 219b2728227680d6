//go:build unix

package report

import (
	"bytes"
	"crypto/sha256"
	"fmt"
	"os/exec"
	"strings"
	"testing"

	"radarfs/internal/enginetest"
	"radarfs/internal/printable"
)

func TestHTML(t *testing.T) {
	b := startBrowser(t)
	t.Run("findings", func(t *testing.T) { testFindings(t, b) })
	t.Run("hostile", func(t *testing.T) { testHostile(t, b) })
	t.Run("many", func(t *testing.T) { testMany(t, b) })
	t.Run("none", func(t *testing.T) {
		b.open(t, inserts(0).report(t))
		b.expect(t, `all("h1, #controls, article")`, "Clean: no unlogged change was found.")
	})
	t.Run("without scripts", func(t *testing.T) {
		b.call(t, "Emulation.setScriptExecutionDisabled", `{"value":true}`)
		r := shop.report(t)
		r.color = true
		b.open(t, r)
		b.expect(t, `one("#plain pre").innerText.match(/^[A-Z].*/gm)`, "UPDATE a in shop,DELETE b in shop,INSERT c in shop")
		b.expect(t, `one("#controls").checkVisibility()`, "false")
	})
}

func testFindings(t *testing.T, b *browser) {
	b.open(t, shop.report(t))
	b.expect(t, `all("h1")`, "Found 3 unlogged changes.")
	b.expect(t, `all("#inputs code")`, fmt.Sprintf("%x|%x",
		sha256.Sum256([]byte(enginetest.ListingHeader+shop.snapshot)), sha256.Sum256([]byte(shop.log))))
	b.expect(t, `all(".lane text")`, "1. a|2. b|3. c")
	b.expect(t, `all(".fields td")`, "n|1|2")
	b.expect(t, `all(".values td")`, `{"n":1,"who":"ann"}|{"n":2,"who":"ann"}|{"n":5}|absent|absent|{"n":7}`)
	b.expect(t, `all("mark")`, "1|2")
	b.expect(t, `all(".delete .hex")`, `00000029: 70 61 73 74 3d 20 73 68 6f 70 20 62 20 7b 22 6e  past= shop b {"n
00000039: 22 3a 35 7d 0a                                   ":5}.`)
	b.expect(t, `all(".delete .command")`, "dd if=snapshot bs=1 skip=41 count=21 status=none | xxd -g1 -o 41")
	b.expect(t, `one("#kind").value = "delete"; one("#kind").onchange(); all(".name, #status")`,
		"Showing 1 to 1 of 1 that match (delete), out of 3.|b in shop")
	equal(t, "prints", bytes.HasPrefix(b.call(t, "Page.printToPDF", "{}").Data, []byte("%PDF")), true)
}

// testHostile switches the page's policy off, so that it cannot hide a fault in the escaping.
func testHostile(t *testing.T, b *browser) {
	b.call(t, "Page.setBypassCSP", `{"enabled":true}`)
	defer b.call(t, "Page.setBypassCSP", `{"enabled":false}`)
	const markup = `"><img/src=x/id=planted>`
	const nothingPlanted = `[window.ran, document.querySelectorAll("img, #planted, script:not([type])").length]`
	b.open(t, story{
		name:     `'"><img src=x id=planted>`,
		ignore:   []string{markup + "!"},
		log:      `{"op":"get","key":"k"}` + "\n" + `{"op":"<img src=x>","key":"k"}`,
		baseline: fmt.Sprintf("live= %s %[1]s {%[1]q:1}\n", markup),
		snapshot: fmt.Sprintf("live= %s %[1]s {%[1]q:%[1]q}\ndamage\n", markup),
	}.report(t))
	b.expect(t, nothingPlanted, ",1")
	b.expect(t, `all(".name, .fields td")`, fmt.Sprintf("%s in %[1]s|%[1]s|1|%[1]q", markup))

	b.open(t, hostile().report(t))
	names := b.text(t, `all(".name")`) + "|" + b.text(t, `one("#next").click(); all(".name")`)
	escaped := []string{`\x1b[2J`, `\u{202e}gpj.exe`, `\xff\xfe<`, `a\x0d\x0a=1`, "é😀"}
	for _, want := range append(escaped, hostileTexts[:6]...) {
		equal(t, "shows "+want, strings.Contains("|"+names+"|", "|"+want+"|"), true)
	}
	b.expect(t, `one(".name button").click(); Math.max(...all(".name").split("|").map(name => name.length))`, "160000")
	b.expect(t, `dispatchEvent(new Event("beforeprint")); document.querySelectorAll("article").length`,
		fmt.Sprint(len(hostileTexts)))
	b.expect(t, nothingPlanted, ",1")
	b.expect(t, `document.documentElement.scrollWidth <= innerWidth ? "fits" : "too wide"`, "fits")
}

func testMany(t *testing.T, b *browser) {
	b.open(t, inserts(100_000).report(t))
	b.expect(t, `all("#status")`, "Showing 1 to 25 of 100,000.")
	b.expect(t, `document.querySelectorAll("*").length < 5000 ? "few elements" : "many"`, "few elements")
	b.expect(t, `one("#page").value = 9999; one("#page").onchange(); [all("#status"), one("#next").disabled]`,
		"Showing 99,976 to 100,000 of 100,000.,true")
	b.expect(t, `one("#search").value = "VALUE77777"; one("#search").oninput(); all(".name, .ordinal")`,
		"key077777|Finding 77,778")
	b.expect(t, `one("#search").value = ""; one("#search").oninput();
		dispatchEvent(new Event("beforeprint")); all("#status")`, "Showing 1 to 500 of 100,000.")
	b.expect(t, `dispatchEvent(new Event("afterprint")); all("#status")`, "Showing 1 to 25 of 100,000.")
}

func TestShellWord(t *testing.T) {
	if _, err := exec.LookPath("bash"); err != nil {
		t.Skip("bash is not installed")
	}
	paths := []string{"a/b-1.db", "a b", "it's", "$(echo no)`echo no`", "~", "é*", "a\nb'\\", "\xff1", "\u202e"}
	for _, path := range paths {
		word := shellWord(path)
		out, err := exec.Command("bash", "-c", "printf %s "+word).Output()
		if err != nil || string(out) != path || printable.Text(word) != word {
			t.Errorf("%q is quoted as %s, which is %q (%v)", path, word, out, err)
		}
	}
}
