package syscalls

import (
	"bytes"
	"slices"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/vmm"
)

// flagAdvice is the advice that only changes a region's flags, or nothing at all.
var flagAdvice = map[int32]struct{ set, unset vmm.Flags }{
	abi.MADV_DONTFORK: {set: vmm.NoFork}, abi.MADV_DOFORK: {unset: vmm.NoFork},
	abi.MADV_WIPEONFORK: {set: vmm.WipeOnFork}, abi.MADV_KEEPONFORK: {unset: vmm.WipeOnFork},

	abi.MADV_NORMAL: {}, abi.MADV_RANDOM: {}, abi.MADV_SEQUENTIAL: {}, abi.MADV_WILLNEED: {},
	abi.MADV_MERGEABLE: {}, abi.MADV_UNMERGEABLE: {}, abi.MADV_HUGEPAGE: {}, abi.MADV_NOHUGEPAGE: {},
	abi.MADV_DONTDUMP: {}, abi.MADV_DODUMP: {}, abi.MADV_COLD: {}, abi.MADV_PAGEOUT: {},
}

func sysMadvise(t *kernel.Task, a args) (uint64, error) {
	advice := a.int(2)
	change, known := flagAdvice[advice]
	discards := advice == abi.MADV_DONTNEED || advice == abi.MADV_FREE
	populates := advice == abi.MADV_POPULATE_READ || advice == abi.MADV_POPULATE_WRITE
	if !known && !discards && !populates && advice != abi.MADV_REMOVE {
		return 0, abi.EINVAL
	}
	r, err := pageRange(a.addr(0), a[1])
	if err != nil || r.Len() == 0 {
		return 0, err
	}
	if advice == abi.MADV_FREE || advice == abi.MADV_WIPEONFORK { // these are for private anonymous memory
		if slices.ContainsFunc(t.Space().RegionsIn(r), func(region vmm.Region) bool { return region.Object != 0 }) {
			return 0, abi.EINVAL
		}
	}
	switch {
	case discards:
		return 0, t.Space().Discard(r)
	case populates:
		return 0, checkPopulate(t, r, advice == abi.MADV_POPULATE_WRITE)
	case advice == abi.MADV_REMOVE:
		return 0, removePages(t, r)
	}
	return 0, t.Space().SetFlags(r, change.set, change.unset)
}

// checkPopulate leaves the pages to be faulted in when they are used.
func checkPopulate(t *kernel.Task, r vmm.Range, write bool) error {
	if slices.ContainsFunc(t.Space().RegionsIn(r), func(region vmm.Region) bool { return region.Prot == 0 || write && region.Prot&vmm.Write == 0 }) {
		return abi.EINVAL
	}
	_, err := mappedRange(t, r.Start, r.Len())
	return err
}

// removePages is MADV_REMOVE. It writes zeros where Linux would punch a hole.
func removePages(t *kernel.Task, r vmm.Range) error {
	zeros := make([]byte, vmm.PageSize)
	for _, region := range t.Space().RegionsIn(r) {
		switch {
		case region.Object == 0:
			return abi.EINVAL
		case region.Flags&(vmm.MapShared|vmm.NeverWrite) != vmm.MapShared:
			return abi.EACCES
		}
		object := t.System().Memory().Object(region.Object)
		end := min(int64(region.Offset+region.Len()), object.Size())
		for at := object.NextData(int64(region.Offset)); at < end; at = object.NextData(at + vmm.PageSize) {
			if _, err := object.WriteAt(zeros[:min(end-at, vmm.PageSize)], at); err != nil {
				return err
			}
		}
	}
	_, err := mappedRange(t, r.Start, r.Len())
	return err
}

// sysMlockall only checks its flags.
func sysMlockall(_ *kernel.Task, a args) (uint64, error) {
	const currentOrFuture, onFault = 3, 4
	if flags := a.int(0); flags&currentOrFuture == 0 || flags&^(currentOrFuture|onFault) != 0 {
		return 0, abi.EINVAL
	}
	return 0, nil
}

func sysMlock2(t *kernel.Task, a args) (uint64, error) {
	const onFault = 1
	if a.int(2)&^onFault != 0 {
		return 0, abi.EINVAL
	}
	return sysMlock(t, a)
}

// mappedRange is pageRange for calls that fail with ENOMEM if there is a hole.
func mappedRange(t *kernel.Task, start vmm.Addr, length uint64) (vmm.Range, error) {
	r, err := pageRange(start, length)
	if err != nil {
		return r, err
	}
	if total, _ := t.Process().MemoryMap().Sizes(r); total != r.Len() {
		return r, abi.ENOMEM
	}
	return r, nil
}

func sysMsync(t *kernel.Task, a args) (uint64, error) {
	const both = abi.MS_ASYNC | abi.MS_SYNC
	if flags := a.int(2); flags&^(both|abi.MS_INVALIDATE) != 0 || flags&both == both {
		return 0, abi.EINVAL
	}
	r, err := mappedRange(t, a.addr(0), a[1])
	if err != nil {
		return 0, err
	}
	for _, region := range t.Space().RegionsIn(r) {
		if region.Flags&vmm.MapShared == 0 {
			continue
		}
		if err = t.System().Memory().Object(region.Object).Flush(); err == nil && a.int(2)&abi.MS_SYNC != 0 {
			err = t.FS().SyncObject(region.Object)
		}
		if err != nil {
			return 0, err
		}
	}
	return 0, nil
}

// sysMincore calls every page resident: which of them have frames depends on past restarts.
func sysMincore(t *kernel.Task, a args) (uint64, error) {
	r, err := mappedRange(t, a.addr(0), a[1])
	ones := bytes.Repeat([]byte{1}, vmm.PageSize)
	for done, pages := uint64(0), r.Len()/vmm.PageSize; err == nil && done < pages; done += vmm.PageSize {
		err = t.CopyOut(a.addr(2)+vmm.Addr(done), ones[:min(pages-done, vmm.PageSize)])
	}
	return 0, err
}

// sysMlock only checks its range: nothing is ever swapped out.
func sysMlock(t *kernel.Task, a args) (uint64, error) {
	_, err := mappedRange(t, a.addr(0).RoundDown(), a[1]+a.addr(0).PageOffset())
	return 0, err
}

// sysMembarrier has nothing to order, since one instruction runs at a time.
func sysMembarrier(_ *kernel.Task, a args) (uint64, error) {
	const query, commands = 0, 0x7f
	switch command := a.int(0); {
	case a.int(1) != 0, command&^commands != 0, command&(command-1) != 0:
		return 0, abi.EINVAL
	case command == query:
		return commands, nil
	}
	return 0, nil
}
