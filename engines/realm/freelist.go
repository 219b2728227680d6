package realm

// freeList is the space that one version does not use. Freed bytes are not wiped.
type freeList struct {
	all extents
	// freedBy has the blocks that each commit freed, for as long as a reader may need them.
	// After that they are under version zero, and can be written over.
	freedBy map[version]extents
}

// openFreeList reads three parallel arrays: offsets, lengths and versions.
func (s *source) openFreeList(t *top) (freeList, error) {
	var offsets, lengths, versions node
	if t.ref(topFreeOffsets) == 0 {
		return freeList{}, nil
	}
	err := s.integers(&offsets, &t.node, topFreeOffsets)
	if err == nil {
		err = s.integers(&lengths, &t.node, topFreeLengths)
	}
	if err == nil && t.ref(topFreeVersions) != 0 {
		err = s.integers(&versions, &t.node, topFreeVersions)
	}
	if err != nil {
		return freeList{}, err
	}
	if offsets.count != lengths.count || versions.at != 0 && versions.count != offsets.count {
		return freeList{}, s.damaged(&offsets, "the arrays of the free list differ in length")
	}
	list := freeList{freedBy: make(map[version]extents)}
	for i := range offsets.count {
		start, length := offsets.get(i), lengths.get(i)
		if start < headerSize || length < 0 || length > t.size-start || (start|length)%nodeAlignment != 0 {
			return freeList{}, s.damaged(&offsets, "free block %d lies outside the file", i)
		}
		block := extent{ref(start), ref(start + length)}
		by := version(versions.get(i))
		list.all = append(list.all, block)
		list.freedBy[by] = append(list.freedBy[by], block)
	}
	list.all = newExtents(list.all)
	for by, blocks := range list.freedBy {
		list.freedBy[by] = newExtents(blocks)
	}
	return list, nil
}
