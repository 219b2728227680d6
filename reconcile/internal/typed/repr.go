package typed

import (
	"strconv"
	"strings"
	"unicode/utf8"
)

// Python's json.dumps has no spelling for a set or for bytes. With default=str it writes them as Python source.

// unwrapCall returns "x" for "name(x)", and any other text as it is.
func unwrapCall(text, name string) string {
	if inner, ok := strings.CutPrefix(text, name+"("); ok && strings.HasSuffix(inner, ")") {
		return inner[:len(inner)-1]
	}
	return text
}

// readPythonBytes reads b'\x00a' and bytearray(b'\x00a').
func readPythonBytes(_ *Rules, n *node) (node, bool) {
	quoted, isBytes := strings.CutPrefix(unwrapCall(n.text, "bytearray"), "b")
	if n.syntax != str || !isBytes {
		return node{}, false
	}
	text, rest, ok := cutPythonString(quoted)
	data, isLatin1 := readLatin1(nil, new(stringNode(text)))
	return data, ok && isLatin1 && rest == ""
}

// cutPythonString returns the contents of the string literal with which text starts, and what follows it.
func cutPythonString(text string) (contents, rest string, ok bool) {
	if text == "" || text[0] != '\'' && text[0] != '"' {
		return "", text, false
	}
	quote := text[0]
	var unquoted []byte
	for rest = text[1:]; rest != "" && rest[0] != quote; {
		r, _, tail, err := strconv.UnquoteChar(rest, quote)
		if err != nil {
			return "", rest, false
		}
		unquoted = utf8.AppendRune(unquoted, r)
		rest = tail
	}
	rest, ok = strings.CutPrefix(rest, string(quote))
	return string(unquoted), rest, ok
}

// parsePythonSet reads {'a', 1}, frozenset({(1, 2)}) and set() as an array.
func parsePythonSet(text string) (node, bool) {
	if text == "set()" || text == "frozenset()" {
		return node{syntax: array}, true
	}
	text = unwrapCall(text, "frozenset")
	if !strings.HasPrefix(text, "{") || len(text) > maxNodes {
		return node{}, false
	}
	set, rest, ok := cutPythonItems(text[1:], "}", 0)
	return set, ok && rest == "" && len(set.items) > 0
}

// cutPythonItems reads strings, numbers, constants and tuples of them, up to a closing bracket.
func cutPythonItems(text, closing string, depth int) (items node, rest string, ok bool) {
	const maxDepth = 16
	items.syntax = array
	for !strings.HasPrefix(text, closing) {
		var item node
		switch {
		case text == "" || depth > maxDepth:
			return items, text, false
		case text[0] == '(':
			item, text, ok = cutPythonItems(text[1:], ")", depth+1)
		case text[0] == '\'' || text[0] == '"':
			item.syntax = str
			item.text, text, ok = cutPythonString(text)
		default:
			end := max(strings.IndexAny(text, ",)}"), 0)
			item, ok = pythonWord(text[:end])
			text = text[end:]
		}
		after, hasComma := strings.CutPrefix(text, ",")
		if !ok || !hasComma && !strings.HasPrefix(text, closing) {
			return items, text, false
		}
		items.items = append(items.items, item)
		text = strings.TrimPrefix(after, " ")
	}
	return items, text[len(closing):], true
}

func pythonWord(word string) (node, bool) {
	switch word {
	case "None":
		return null, true
	case "True", "False":
		return node{text: strings.ToLower(word)}, true
	}
	return numberNode(word)
}
