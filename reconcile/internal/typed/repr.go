package typed

import (
	"regexp"
	"strconv"
	"strings"
	"unicode/utf8"
)

// Python's json.dumps has no spelling for a set, bytes or an object. With default=str it writes them as Python source.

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
	set, ok := parsePython(text)
	return set, ok && set.syntax == array && text[0] != '[' && text[0] != '('
}

// parsePython reads the source of a value. Tuples and sets become arrays, and Point(x=1) becomes an object.
func parsePython(text string) (node, bool) {
	if len(text) > maxNodes {
		return node{}, false
	}
	value, rest, ok := cutPythonValue(text, 0)
	return value, ok && rest == ""
}

var closingBrackets = map[byte]string{'(': ")", '[': "]", '{': "}"}

func cutPythonValue(text string, depth int) (value node, rest string, ok bool) {
	const maxDepth = 16
	switch {
	case text == "" || depth > maxDepth:
		return value, text, false
	case closingBrackets[text[0]] != "":
		return cutPythonItems(text[1:], closingBrackets[text[0]], depth)
	case text[0] == '\'' || text[0] == '"':
		value.syntax = str
		value.text, rest, ok = cutPythonString(text)
		return value, rest, ok
	}
	end := max(strings.IndexAny(text, ",:()]}"), 0)
	if text[end] != '(' {
		value, ok = pythonWord(text[:end])
		return value, text[end:], ok
	}
	value, rest, ok = cutPythonItems(text[end+1:], ")", depth)
	return pythonCall(text[:end], value), rest, ok
}

// pythonCall returns the JSON that a class's name and its arguments stand for.
func pythonCall(class string, args node) node {
	switch last := len(args.items) - 1; {
	case class == "deque" && last >= 0: // its greatest length may follow
		args = args.items[0]
	case args.syntax == array && last == 0: // Decimal('1.5'), frozenset({1})
		args = args.items[0]
	case class == "datetime.datetime" && last == 6, class == "datetime.time" && last == 3:
		if microseconds, ok := args.items[last].integer(); ok {
			args.items[last], _ = numberNode(strconv.FormatInt(microseconds*1000, 10)) // it is a number
		}
	}
	args.name = ""
	return args
}

var pythonKeyword = regexp.MustCompile(`^[A-Za-z_]\w*=`)

// cutPythonItems reads values up to a closing bracket. If all have a key or a keyword, they make an object.
func cutPythonItems(text, closing string, depth int) (items node, rest string, ok bool) {
	items.syntax = array
	named := 0
	for !strings.HasPrefix(text, closing) {
		keyword := pythonKeyword.FindString(text)
		var item node
		item, text, ok = cutPythonValue(text[len(keyword):], depth+1)
		name, hasName := strings.CutSuffix(keyword, "=")
		if after, isKey := strings.CutPrefix(text, ": "); ok && isKey && item.isScalar() {
			name, hasName = item.text, true
			item, text, ok = cutPythonValue(after, depth+1)
		}
		after, hasComma := strings.CutPrefix(text, ",")
		if !ok || !hasComma && !strings.HasPrefix(text, closing) {
			return items, text, false
		}
		if hasName {
			named++
		}
		item.name = name
		items.items = append(items.items, item)
		text = strings.TrimPrefix(after, " ")
	}
	if named == len(items.items) && (named > 0 || closing == "}") {
		items.syntax = object
		return items, text[1:], items.sortMembers()
	}
	return items, text[1:], named == 0 || closing == ")"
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
