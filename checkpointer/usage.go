package checkpointer

import (
	"cmp"
	"slices"
)

// usage says what an image reads of each file. It has no entry for one that it reads nothing of.
type usage map[Version]*fileUsage

// fileUsage is the live blocks of one file, each counted once however many pages share it.
type fileUsage struct {
	runs  []*run // by rising offset
	count int
	bytes int64
}

func usageOf(sets []pageSet) usage {
	u := usage{}
	for _, set := range sets {
		for i := range set.runs {
			if r := &set.runs[i]; !r.first.isZero() {
				file := u[r.first.version]
				if file == nil {
					file = &fileUsage{}
					u[r.first.version] = file
				}
				file.runs = append(file.runs, r)
			}
		}
	}
	for _, file := range u {
		slices.SortFunc(file.runs, func(a, b *run) int { return compareOffsets(a.first, b.first) })
		file.eachStretch(func(first location, length uint64) {
			file.count += int(length)
			file.bytes += int64(length) * first.size
		})
	}
	return u
}

func compareOffsets(a, b location) int { return cmp.Compare(a.offset, b.offset) }

func (u usage) of(v Version) fileUsage {
	if file := u[v]; file != nil {
		return *file
	}
	return fileUsage{}
}

func (u usage) total() (count int, bytes int64) {
	for _, file := range u {
		count, bytes = count+file.count, bytes+file.bytes
	}
	return count, bytes
}

// eachStretch visits what each run adds to those before it.
func (f fileUsage) eachStretch(visit func(first location, length uint64)) {
	var covered int64
	for _, r := range f.runs {
		var seen uint64
		if overlap := covered - r.first.offset; overlap > 0 {
			seen = uint64((overlap + r.first.size - 1) / r.first.size)
		}
		if seen < r.length {
			visit(r.first.after(seen), r.length-seen)
			covered = r.first.after(r.length).offset
		}
	}
}

// blocks returns the first so many live blocks, by rising offset. No two overlap.
func (f fileUsage) blocks(limit int) []location {
	blocks := make([]location, 0, min(limit, f.count))
	f.eachStretch(func(first location, length uint64) {
		for i := range min(length, uint64(limit-len(blocks))) {
			blocks = append(blocks, first.after(i))
		}
	})
	return blocks
}
