package vfs

import (
	"errors"
	"fmt"
	"maps"
	"slices"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// ErrBadState is the error of [Load] for a state that [FS.Save] cannot have made.
var ErrBadState = errors.New("the saved files are inconsistent")

// Load rolls the host's files back and opens them again as they were when state was saved, over the
// group restored from the same instant. A refusal to roll back is a [*RollbackError].
func Load(config Config, state *ssiv1.FilesState) (*FS, error) {
	return start(config, func(fs *FS) error {
		fs.lastInode, fs.lastCookie = state.GetLastInode(), state.GetLastCookie()
		return fs.host.restart(state)
	})
}

// load is the inverse of save, once the host's files are as the state needs them.
func (fs *FS) load(state *ssiv1.FilesState, fds inheritedFDs) error {
	fs.lastDescription = DescriptionID(state.GetLastDescription())
	fs.lastTable, fs.lastContext = TableID(state.GetLastTable()), ContextID(state.GetLastContext())
	names := map[ID]string{}
	for _, saved := range state.GetNodes() {
		name := string(saved.GetText())
		if len(saved.GetPaths()) > 0 {
			name = string(saved.GetPaths()[0])
		}
		names[loadID(saved.GetId())] = name
		if err := fs.loadNode(saved); errors.As(err, new(*RollbackError)) {
			return err
		} else if err != nil {
			return fmt.Errorf("cannot restore %q: %w", name, err)
		}
	}
	if err := fs.loadDescriptions(state.GetDescriptions(), names, fds); err != nil {
		return err
	}
	if err := fs.host.resumeFDs(fds); err != nil {
		return err
	}
	fs.host.keepMountRoots()
	for _, n := range slices.Collect(maps.Values(fs.nodes)) {
		n.inode.collect()
	}
	return fs.loadHolders(state)
}

func loadID(saved *ssiv1.FileIdentity) ID { return ID{Dev: saved.GetDevice(), Ino: saved.GetInode()} }

func loadNames(saved [][]byte) (names []string) {
	for _, name := range saved {
		names = append(names, string(name))
	}
	return names
}

func loadTimes(t *ssiv1.FileTimes) *fileTimes {
	if t == nil {
		return nil
	}
	return &fileTimes{
		access: abi.FileTime{Sec: t.GetAccessSeconds(), Nsec: t.GetAccessNanos()},
		modify: abi.FileTime{Sec: t.GetModifySeconds(), Nsec: t.GetModifyNanos()},
		change: abi.FileTime{Sec: t.GetChangeSeconds(), Nsec: t.GetChangeNanos()},
	}
}

// loadNode hands a node to the back end that saved it.
func (fs *FS) loadNode(saved *ssiv1.FileNode) error {
	if saved.GetInMemory() {
		return fs.memory.loadNode(saved)
	}
	return fs.host.loadNode(saved)
}

// loadAttributes is for a file whose node has its attributes.
func (n *node) loadAttributes(saved *ssiv1.FileNode) {
	n.kept, n.linkable, n.xattrs = true, saved.GetLinkable(), loadXattrs(saved.GetAttributes())
	n.mode, n.uid, n.gid = saved.GetMode(), saved.GetUid(), saved.GetGid()
	n.times, n.lastPath = loadTimes(saved.GetTimes()), string(saved.GetText())
	if n.kind() == abi.S_IFLNK {
		n.target = n.lastPath
	}
}

func (fs *FS) hold(object **vmm.Object, id uint64) error {
	if *object = fs.config.Group.Object(vmm.ID(id)); *object == nil {
		return ErrBadState
	}
	(*object).Hold()
	return nil
}

func (fs *FS) loadDescriptions(list []*ssiv1.FileDescription, names map[ID]string, fds inheritedFDs) error {
	for _, saved := range list {
		d := &Description{fs: fs, id: DescriptionID(saved.GetId()), flags: saved.GetFlags(), offset: saved.GetOffset(), stream: saved.Stream}
		if d.id == 0 || d.id > fs.lastDescription || fs.descriptions[d.id] != nil || d.offset < 0 || saved.GetSignal() > uint32(abi.SIGRTMAX) {
			return ErrBadState
		}
		d.SetSignals(Signals{abi.Owner{Kind: saved.GetOwnerKind(), ID: saved.GetOwner()}, abi.Signal(saved.GetSignal()), saved.GetSignalDescriptor()})
		if d.lease = proto.CloneOf(saved.GetLease()); d.lease != nil {
			fs.leased = append(fs.leased, d)
		}
		d.setListing(loadNames(saved.GetListing()))
		fs.descriptions[d.id] = d
	}
	for _, saved := range list {
		var err error
		switch d := fs.descriptions[DescriptionID(saved.GetId())]; file := saved.GetFile().(type) {
		case *ssiv1.FileDescription_Node:
			if fd := fds.relayed(d.stream); fd != nil {
				if d.File, d.stream = fs.config.Relay(fd.stream, fd.size, fd.position, fd.flags), nil; d.File == nil {
					err = ErrBadState
				}
			} else if d.File, err = fs.reopenNode(loadID(file.Node), d.flags); err != nil {
				err = fmt.Errorf("cannot open %q again: %w", names[loadID(file.Node)], err)
			}
		case *ssiv1.FileDescription_Synthetic:
			s := file.Synthetic
			d.File = &syntheticFile{fs: fs, path: string(s.GetPath()), mode: s.GetMode(), content: s.GetContent()}
			fs.copiedBytes += len(s.GetContent())
		default:
			d.File, err = fs.loadForeign(saved)
		}
		if err != nil {
			return err
		}
	}
	return nil
}

func (fs *FS) reopenNode(id ID, flags uint32) (File, error) {
	n := fs.nodes[id]
	if n == nil {
		return nil, errNotMounted
	}
	if err := n.inode.restore(flags); err != nil {
		return nil, err
	}
	return n.openFile(flags), nil
}

func (fs *FS) loadForeign(saved *ssiv1.FileDescription) (File, error) {
	message, err := saved.GetForeign().UnmarshalNew()
	if err != nil {
		return nil, fmt.Errorf("%w: %w", ErrBadState, err)
	}
	return fs.config.LoadForeign(fs, message)
}

// maxLoadedSlots bounds the memory that the tables of a small state can claim.
const maxLoadedSlots = 1 << 24

// loadHolders is the inverse of saveHolders.
func (fs *FS) loadHolders(state *ssiv1.FilesState) error {
	room := maxLoadedSlots
	for _, saved := range state.GetTables() {
		table := &Table{fs: fs, id: TableID(saved.GetId())}
		fs.tables[table.id] = table
		for _, s := range saved.GetSlots() {
			d := fs.descriptions[DescriptionID(s.GetDescription())]
			if d == nil || s.GetDescriptor_() >= MaxDescriptors || int(s.GetDescriptor_()) < len(table.slots) {
				return ErrBadState
			}
			table.Set(int(s.GetDescriptor_()), d.Hold(), s.GetCloseOnExec())
		}
		if room -= len(table.slots); room < 0 || table.id > fs.lastTable {
			return ErrBadState
		}
	}
	for _, saved := range state.GetContexts() {
		id, directory := ContextID(saved.GetId()), fs.descriptions[DescriptionID(saved.GetDirectory())]
		if directory == nil || id > fs.lastContext {
			return ErrBadState
		}
		fs.contexts[id] = &Context{Umask: saved.GetUmask(), fs: fs, id: id, directory: directory.Hold()}
	}
	for _, saved := range state.GetLocks() {
		l := Lock{
			Type: abi.F_RDLCK, First: saved.GetFirst(), Last: saved.GetLast(), PID: saved.GetPid(),
			Table: TableID(saved.GetTable()), Whole: saved.GetWholeFile(), description: DescriptionID(saved.GetDescription()),
		}
		if saved.GetExclusive() {
			l.Type = abi.F_WRLCK
		}
		file := loadID(saved.GetFile())
		fs.locks[file] = append(fs.locks[file], l)
		if n := fs.nodes[file]; n != nil && n.lockHost(l, fs.locks[file]) != nil {
			fs.notice("another program has taken a lock on %q that the application believes it holds", n.name())
		}
	}
	return nil
}
