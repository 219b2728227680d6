package fusefs

import (
	"cmp"
	"fmt"
	"slices"
	"strconv"
	"strings"

	"radarfs/cache"
	"radarfs/carver"
	"radarfs/report"
)

// pagesFolder has a folder for each page, named by its number.
// Further versions of a page, as a write-ahead log holds them, are @2 and on.
type pagesFolder struct {
	place
	tree    *tree
	byID    *lazy[[]carver.PageIndex]
	records *cache.Shelf[[]byte]
}

// The low bits of a node's number choose the page's folder or one of its files.
const (
	pageItself = iota
	pageInfo
	pageRaw
	pageRecords
	pageNodes
)

var pageFileNames = []string{"info.json", "raw", "records.jsonl"}

func (t *tree) pages() *pagesFolder {
	s := t.c.Snapshot()
	return &pagesFolder{
		tree: t,
		byID: newLazy(func() ([]carver.PageIndex, error) {
			pages := s.Pages()
			order := make([]carver.PageIndex, len(pages))
			for i := range order {
				order[i] = carver.PageIndex(i)
			}
			slices.SortFunc(order, func(a, b carver.PageIndex) int {
				return cmp.Or(cmp.Compare(pages[a].ID, pages[b].ID), cmp.Compare(a, b))
			})
			return order, nil
		}),
		records: cache.NewShelf(t.cache, func(page uint32) ([]byte, int) {
			text := report.PageRecords(s, carver.PageIndex(page))
			return text, cap(text)
		}),
	}
}

func (*pagesFolder) isNode()           {}
func (p *pagesFolder) attach(at place) { p.place = at }
func (p *pagesFolder) parent() inode   { return p.above }

func (p *pagesFolder) inode(page carver.PageIndex) inode { return p.base | inode(page)*pageNodes }

func (p *pagesFolder) node(number uint64) node {
	page := carver.PageIndex(number / pageNodes)
	switch number % pageNodes {
	case pageItself:
		self := p.inode(page)
		children := []inode{self + pageInfo, self + pageRaw, self + pageRecords}
		return &fixedFolder{above: p.self, names: pageFileNames, children: children}
	case pageInfo:
		return text(func() []byte { return p.tree.report.AppendPage(nil, page) })
	case pageRaw:
		return rawFile(p.tree.c.Snapshot().Pages()[page].Bytes())
	default:
		return text(func() []byte { return p.records.Get(uint32(page)) })
	}
}

// first returns the position of the first page with that number or a higher one.
func (p *pagesFolder) first(order []carver.PageIndex, id carver.PageID) int {
	pages := p.tree.c.Snapshot().Pages()
	n, _ := slices.BinarySearchFunc(order, id, func(page carver.PageIndex, id carver.PageID) int {
		return cmp.Compare(pages[page].ID, id)
	})
	return n
}

func (p *pagesFolder) name(order []carver.PageIndex, n int) string {
	id := p.tree.c.Snapshot().Pages()[order[n]].ID
	if version := n - p.first(order, id); version > 0 {
		return fmt.Sprintf("%08d@%d", id, version+1)
	}
	return fmt.Sprintf("%08d", id)
}

func (p *pagesFolder) lookup(cancel interruption, name string) (inode, error) {
	number, version, _ := strings.Cut(name, "@")
	id, err := strconv.ParseUint(number, 10, 64)
	if err != nil {
		return 0, nil
	}
	order, err := p.byID.get(cancel)
	if err != nil {
		return 0, err
	}
	later, _ := strconv.ParseUint(version, 10, 31) // the whole name is checked below
	if n := p.first(order, carver.PageID(id)) + int(max(later, 1)) - 1; n < len(order) && p.name(order, n) == name {
		return p.inode(order[n]), nil
	}
	return 0, nil
}

func (p *pagesFolder) list(cancel interruption, n int, yield func(string, inode) bool) error {
	order, err := p.byID.get(cancel)
	for n < len(order) && yield(p.name(order, n), p.inode(order[n])) {
		n++
	}
	return err
}

// A rawFile is a slice of the mapped evidence.
type rawFile []byte

func (rawFile) isNode()                              {}
func (f rawFile) size() int64                        { return int64(len(f)) }
func (f rawFile) open(interruption) (content, error) { return bytesContent(f), nil }
