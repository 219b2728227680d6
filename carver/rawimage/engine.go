package rawimage

import (
	"fmt"
	"slices"
	"strings"
	"sync/atomic"

	"radarfs/carver"
)

// New returns an engine that reads every page that one of the given engines recognizes, wherever it lies.
// Its records are all [carver.Orphan]. warn is told, once the image has been searched, what the result leaves out.
func New(engines []carver.Engine, warn func(string)) carver.Engine { return &engine{engines, warn} }

type engine struct {
	engines []carver.Engine
	warn    func(string)
}

// A fieldAdder is a recognizer whose documents have [carver.Format.EngineFields].
type fieldAdder interface {
	recognizer
	carver.DocumentRecognizer
}

func (*engine) Name() string                         { return "raw" }
func (*engine) Detect(*carver.Evidence) carver.Match { return carver.NoMatch }

func (e *engine) DataFiles() []string {
	var files []string
	for _, other := range e.engines {
		files = append(files, other.DataFiles()...)
	}
	return files
}

func (e *engine) Open(evidence *carver.Evidence) (carver.Store, error) {
	if err := carver.Packed(evidence.Data.Bytes); err != nil {
		return nil, err
	}
	if len(implementing[recognizer](e.engines)) == 0 {
		return nil, fmt.Errorf("the pages of %s cannot be read without the rest of their file; "+
			"radarfs scan finds its databases, and --offset opens one", names(e.engines))
	}
	return &store{e, evidence.Data}, nil
}

func names[E carver.Engine](engines []E) string {
	list := make([]string, len(engines))
	for i, e := range engines {
		list[i] = e.Name()
	}
	return strings.Join(list, ", ")
}

type store struct {
	*engine
	image *carver.Image
}

func (s *store) Format() carver.Format {
	var fields []string
	for _, adder := range implementing[fieldAdder](s.engines) {
		fields = append(fields, adder.OrphanFields()...)
	}
	slices.Sort(fields)
	return carver.Format{Version: "loose pages", Unrooted: true, EngineFields: slices.Compact(fields)}
}

func (s *store) Survey(report func(carver.Damage)) carver.Survey {
	// Some engines' pages cannot be read alone. Their headers are searched for, so that the user can be told of them.
	unread := slices.DeleteFunc(implementing[locator](s.engines), func(l locator) bool {
		_, readsLoosePages := l.(recognizer)
		return readsLoosePages
	})
	search := &sweep{image: s.image, locators: unread, recognizers: implementing[recognizer](s.engines)}
	found := search.run()
	reportUnreadable(s.image, report, found.unreadable...)

	v := &survey{image: s.image, recognizers: search.recognizers, pages: make([]carver.Page, 0, len(found.hits))}
	reached := make([]int64, len(v.recognizers))
	for _, h := range found.hits {
		if h.end > reached[h.engine] { // or else it is the end of a page that began in the chunk before
			reached[h.engine] = h.end
			v.pages = append(v.pages, carver.Page{
				ID: h.id, Image: s.image, Offset: h.start, Length: h.end - h.start,
				Type: v.recognizers[h.engine].Name(), Parts: 1,
			})
		}
	}
	if len(found.headers) > 0 {
		s.warn(fmt.Sprintf("%s: a database of %s starts at offset %d, and its pages cannot be read loose; "+
			"radarfs scan lists all such, and --offset opens one",
			s.image.Path, names(unread), s.image.Base+found.headers[0]))
	}
	if !v.holdsRecord() {
		s.warn(fmt.Sprintf("%s: no record was found in %d bytes; the search was for pages of %s",
			s.image.Path, len(s.image.Bytes), names(v.recognizers)))
	}
	return v
}

type survey struct {
	image       *carver.Image
	recognizers []recognizer
	pages       []carver.Page // the Type of each names its engine
	carved      atomic.Int64  // how many bytes have been carved
}

func (v *survey) Pages() []carver.Page { return v.pages }

func (v *survey) Carve(part carver.Part, out *carver.Sink) {
	page := v.pages[part.Page]
	emit := out.Emit
	defer func() { out.Emit = emit }()
	out.Emit = func(r *carver.Record) {
		if r.Status != carver.Tombstone {
			r.Status = carver.Orphan
		}
		if out.WantDetails {
			r.Details = append(slices.Clip(r.Details), carver.Detail{Name: "engine", Value: page.Type})
		}
		emit(r)
	}
	v.carve(page, out)
}

func (v *survey) carve(page carver.Page, out *carver.Sink) {
	i := slices.IndexFunc(v.recognizers, func(r recognizer) bool { return r.Name() == page.Type })
	v.recognizers[i].CarveOrphan(page, out)
	total := v.carved.Add(page.Length)
	if total/releaseEvery != (total-page.Length)/releaseEvery {
		release(v.image, extent{0, int64(len(v.image.Bytes))})
	}
}

// holdsRecord carves the pages in order until one gives a record.
func (v *survey) holdsRecord() (found bool) {
	out := &carver.Sink{Report: func(carver.Damage) {}, Emit: func(r *carver.Record) {
		found = found || r.Status != carver.Tombstone
	}}
	for i := 0; i < len(v.pages) && !found; i++ {
		v.carve(v.pages[i], out)
	}
	return found
}
