package auditlog

// A dialect is one way of writing entries down, such as JSON objects or the rows of a CSV file.
// It looks at the start of a file's text, and returns how to read that file, or false if the file is not its own.
//
// To add one, write a function of this type in a file of its own, and name it in [dialects].
type dialect func(text []byte, options *Options) (syntax, bool)

// dialects are tried in order, for each file. The last one accepts any text, so that a file which no dialect
// knows is refused with the reason why its first line is no entry.
var dialects = []dialect{
	jsonDialect,
}

// A syntax is what a dialect has learnt about one file, such as the columns that its header names.
type syntax struct {
	framer
	// newParser is called once by each goroutine that reads the file. The parser puts its results in out.
	newParser func(out *parsed) parser
}

// A parser turns the text of one frame into an entry.
type parser interface {
	// parse fills the entry, or says why it cannot. If isUTF8, the text is already known to be valid UTF-8.
	parse(text []byte, isUTF8 bool) (problem string)
	// oddities gives the Kind and Cause of what was odd about the last entry. It is called only if parse set isOdd.
	oddities() []Anomaly
	// keysIn returns the keys that text which could not be parsed seems to name.
	keysIn(text []byte) [][]byte
}

// parsed is where the parsers of one [Reader] put their results.
type parsed struct {
	entry Entry
	isOdd bool // the entry counts, but something about it is to be reported

	// These two gather over all entries, for the warnings about the log as a whole.
	clock      clock
	mappedSeen fieldSet // the fields of Options.Fields that some entry has had
}

func syntaxOf(text []byte, options *Options) syntax {
	for _, recognize := range dialects {
		if found, ok := recognize(text, options); ok {
			return found
		}
	}
	panic("auditlog: the last dialect must accept any text")
}
