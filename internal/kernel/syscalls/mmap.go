package syscalls

import (
	"math"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/memmap"
	"github.com/ssisim/ssisim/vmm"
)

const allProt = vmm.Read | vmm.Write | vmm.Exec

// pageRange returns the pages that cover length bytes from a page boundary.
func pageRange(start vmm.Addr, length uint64) (vmm.Range, error) {
	r, ok := start.Span(length)
	switch {
	case start.PageOffset() != 0:
		return r, abi.EINVAL
	case !ok || r.End > vmm.UserLimit:
		return r, abi.ENOMEM
	}
	return r, nil
}

func sysMmap(t *kernel.Task, a args) (uint64, error) {
	flags, offset := uint32(a[3]), a[5]
	kind := flags & abi.MAP_TYPE
	if flags&abi.MAP_ANONYMOUS == 0 && offset%vmm.PageSize == 0 {
		if _, err := t.File(a.int(4)); err != nil {
			return 0, err
		}
	}
	if a[1] == 0 || offset%vmm.PageSize != 0 || kind == 0 || kind > abi.MAP_SHARED_VALIDATE {
		return 0, abi.EINVAL
	}
	if kind == abi.MAP_SHARED_VALIDATE && flags&abi.MAP_ANONYMOUS != 0 {
		return 0, abi.EINVAL
	}
	var file mappable
	var err error
	if flags&abi.MAP_ANONYMOUS == 0 {
		if file, err = openMappable(t, a.int(4), kind != abi.MAP_PRIVATE); err != nil {
			return 0, err
		}
	}
	if file.object != nil {
		defer file.object.Release()
	}
	const oldFlags = 0xfc07f973 // those that Linux had before it could validate
	switch {
	case kind == abi.MAP_SHARED_VALIDATE && flags&^oldFlags != 0:
		return 0, abi.EOPNOTSUPP
	case kind != abi.MAP_PRIVATE && file.sealed && vmm.Prot(a[2])&vmm.Write != 0:
		return 0, abi.EPERM
	case flags&abi.MAP_GROWSDOWN != 0 && (file.object != nil || kind != abi.MAP_PRIVATE):
		return 0, abi.EINVAL
	}
	region := vmm.Region{Prot: vmm.Prot(a[2]) & allProt}
	if region.Range, err = placeMapping(t.Process().MemoryMap(), a.addr(0), a[1], flags); err != nil {
		return 0, err
	}
	if kind != abi.MAP_PRIVATE {
		region.Flags |= vmm.MapShared
	}
	if flags&abi.MAP_GROWSDOWN != 0 {
		region.Flags |= vmm.GrowsDown
	}
	return uint64(region.Start), mapRegion(t, region, file, offset, flags&abi.MAP_NORESERVE == 0)
}

// placeMapping applies those of mmap's flags that say where a mapping may go.
func placeMapping(mm *memmap.Map, addr vmm.Addr, length uint64, flags uint32) (vmm.Range, error) {
	if flags&(abi.MAP_FIXED|abi.MAP_FIXED_NOREPLACE) != 0 {
		r, err := pageRange(addr, length)
		switch {
		case err != nil:
			return r, err
		case addr < memmap.UserSpace.Start:
			return r, abi.EPERM
		case flags&abi.MAP_FIXED_NOREPLACE != 0 && !mm.IsFree(r):
			return r, abi.EEXIST
		}
		return r, nil
	}
	size, err := pageRange(0, length)
	switch {
	case err != nil, flags&abi.MAP_HUGETLB != 0:
		err = abi.ENOMEM
	case flags&abi.MAP_32BIT != 0:
		addr, err = mm.PlaceWithin(vmm.Range{Start: 1 << 30, End: 1 << 31}, size.Len())
	default:
		addr, err = mm.Place(addr, size.Len())
	}
	return memmap.RangeAt(addr, size.Len()), err
}

// mapRegion maps a file or, if that has no object, fresh memory.
func mapRegion(t *kernel.Task, region vmm.Region, file mappable, offset uint64, reserve bool) error {
	shared := region.Flags&vmm.MapShared != 0
	if err := t.Process().Admit(region, reserve && (memmap.IsData(region) || shared && file.object == nil)); err != nil {
		return err
	}
	switch {
	case file.object != nil && offset > math.MaxInt64-region.Len():
		return abi.EOVERFLOW
	case file.object != nil:
		region.Object, region.Offset, region.Name = file.object.ID(), offset, file.path
	case shared:
		object := t.System().Memory().NewObject(int64(region.Len()))
		defer object.Release()
		region.Object, region.Name = object.ID(), "/dev/zero (deleted)"
	}
	if shared && file.readOnly {
		region.Flags |= vmm.NeverWrite
	}
	return t.Space().Map(region)
}

func sysMunmap(t *kernel.Task, a args) (uint64, error) {
	r, err := pageRange(a.addr(0), a[1])
	if err != nil {
		return 0, abi.EINVAL
	}
	return 0, t.Space().Unmap(r)
}

func sysMprotect(t *kernel.Task, a args) (uint64, error) {
	r, err := pageRange(a.addr(0), a[1])
	switch {
	case err != nil || r.Len() == 0:
		return 0, err
	case a[2]&^(uint64(allProt)|abi.PROT_SEM|abi.PROT_GROWSDOWN) != 0:
		return 0, abi.EINVAL
	}
	if region, ok := t.Space().RegionAt(r.Start); ok && a[2]&abi.PROT_GROWSDOWN != 0 {
		if region.Flags&vmm.GrowsDown == 0 {
			return 0, abi.EINVAL
		}
		r.Start = region.Start
	}
	return 0, t.Space().Protect(r, vmm.Prot(a[2])&allProt)
}

// mappable is a file as memory. Whoever gets one releases its object.
type mappable struct {
	object *vmm.Object // nil for a file that maps as anonymous memory, as /dev/zero does
	path   string      // absolute, with symbolic links resolved
	// readOnly says that a shared mapping of it can never be written.
	readOnly bool
	sealed   bool // that is because of a seal
}

// openMappable returns the file of a descriptor for mmap: EBADF if there is none, EACCES if it is
// not open for reading, ENODEV if it cannot be mapped.
func openMappable(t *kernel.Task, fd int32, shared bool) (mappable, error) {
	d, err := t.File(fd)
	if err != nil {
		return mappable{}, err
	}
	object, err := d.Object(shared && d.CanWrite())
	return mappable{object: object, path: d.File.Name(), readOnly: !d.CanWrite() || d.WriteSealed(), sealed: d.WriteSealed()}, err
}
