package typed

import (
	"fmt"
	"math/big"
	"net/netip"
	"net/url"
	"slices"
	"strings"
)

// textOfInstance returns what a log has for an instance of a standard class that is stored in parts: a Python path,
// address or fraction, or a Java locale.
func textOfInstance(n *node, class string) (string, bool) {
	if class == "java.util.Locale" {
		return localeText(n)
	}
	args := arguments(n)
	if !n.has("$class", "$args") {
		return "", false
	}
	switch {
	case strings.HasPrefix(class, "pathlib.") && strings.HasSuffix(class, "PosixPath"):
		return pathText(args, "/")
	case strings.HasPrefix(class, "pathlib.") && strings.HasSuffix(class, "WindowsPath"):
		return pathText(args, `\`)
	case class == "ipaddress.IPv4Address" && len(args) == 1:
		return addressText(&args[0], 4)
	case class == "ipaddress.IPv6Address" && len(args) == 1:
		return addressText(&args[0], 16)
	case class == "fractions.Fraction" && len(args) == 2 && args[0].syntax == number && args[1].syntax == number:
		return strings.TrimSuffix(args[0].text+"/"+args[1].text, "/1"), true
	}
	return "", false
}

// pathText joins the parts of a path as pathlib does. A part may itself have several, and an absolute one starts anew.
func pathText(args []node, separator string) (string, bool) {
	var anchor string
	var names []string
	for _, arg := range args {
		if arg.syntax != str {
			return "", false
		}
		text := strings.ReplaceAll(arg.text, "/", separator)
		rest := text
		if separator == `\` && len(text) >= 2 && text[1] == ':' { // a drive
			rest = text[2:]
		}
		rest = strings.TrimLeft(rest, separator)
		if len(rest) < len(text) {
			anchor = text[:len(text)-len(rest)]
			names = nil
		}
		names = append(names, strings.Split(rest, separator)...)
	}
	names = slices.DeleteFunc(names, func(name string) bool { return name == "" || name == "." })
	if anchor == "" && len(names) == 0 {
		return ".", true
	}
	return anchor + strings.Join(names, separator), true
}

func addressText(n *node, size int) (string, bool) {
	value, ok := new(big.Int), false
	if count, isNumber := n.rational(); isNumber && count.IsInt() {
		value = count.Num()
		ok = value.Sign() >= 0 && value.BitLen() <= 8*size
	}
	if !ok {
		return "", false
	}
	address, _ := netip.AddrFromSlice(value.FillBytes(make([]byte, size))) // it has one of the two sizes
	return address.String(), true
}

// localeText is Java's Locale.toString, which Jackson and Gson write: fr_FR, or zh_TW_#Hant.
func localeText(n *node) (string, bool) {
	if !n.has("$class", "hashcode", "language", "country", "variant", "script", "extensions") {
		return "", false
	}
	part := func(name string) string { return n.member(name).text }
	text := strings.TrimRight(part("language")+"_"+part("country")+"_"+part("variant"), "_")
	if more := strings.Trim(part("script")+"_"+part("extensions"), "_"); more != "" {
		if !strings.Contains(text, "_") {
			text += "_"
		}
		text += "_#" + more
	}
	return text, true
}

// readCharacters reads a char[] that is logged as an array, as Gson does. Its normal form is the string.
func readCharacters(_ *Rules, n *node) (node, bool) {
	var text strings.Builder
	for _, item := range n.items {
		if item.syntax != str || len([]rune(item.text)) != 1 {
			return node{}, false
		}
		text.WriteString(item.text)
	}
	return stringNode(text.String()), n.syntax == array
}

// readCalendarParts reads Jackson's [2024,3] and Gson's objects for the classes of java.time that are stored as text.
func readCalendarParts(r *Rules, n *node) (node, bool) {
	if !r.NamesClasses || n.isScalar() {
		return node{}, false
	}
	if parts, ok := integers(n, "year", "month"); ok && len(n.items) == 2 {
		return stringNode(fmt.Sprintf("%04d-%02d", parts[0], parts[1])), true
	}
	parts, ok := integers(n, "years", "months", "days")
	if !ok || n.syntax != object {
		return node{}, false
	}
	text := "P"
	for i, count := range parts {
		if count != 0 || i == 2 && text == "P" {
			text += fmt.Sprintf("%d%c", count, "YMD"[i])
		}
	}
	return stringNode(text), true
}

// readAbsoluteURI reads a .NET Uri, which is logged as it was typed, and stored with a path and with escapes.
func readAbsoluteURI(r *Rules, n *node) (node, bool) {
	if !r.IDAsKey || n.syntax != str || !strings.Contains(n.text, "://") {
		return node{}, false
	}
	uri, err := url.Parse(n.text)
	if err != nil {
		return node{}, false
	}
	uri.Host = strings.ToLower(uri.Host)
	if uri.Path == "" {
		uri.Path = "/"
	}
	return stringNode(uri.String()), uri.String() != n.text
}
