package vfs

import (
	"cmp"
	"fmt"
	"maps"
	"slices"

	"google.golang.org/protobuf/types/known/anypb"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// Save returns the state of the files and marks the journal. The group's snapshot must follow it,
// not precede it, because Save may put the content of deleted files there.
func (fs *FS) Save() (*ssiv1.FilesState, error) {
	state, err := fs.save()
	if err != nil {
		return nil, err
	}
	fs.host.markIn(state)
	return state, nil
}

func (fs *FS) save() (*ssiv1.FilesState, error) {
	state := &ssiv1.FilesState{
		LastInode: fs.lastInode, LastDescription: uint64(fs.lastDescription),
		LastTable: uint64(fs.lastTable), LastContext: uint64(fs.lastContext),
		NumberedByPath: fs.host.byPath, LinkedFiles: fs.host.linkedFiles, Client: fs.config.Client.ID, LastCookie: fs.lastCookie,
	}
	for _, id := range slices.Sorted(maps.Keys(fs.descriptions)) {
		saved, err := fs.descriptions[id].save()
		if err != nil {
			return nil, err
		}
		state.Descriptions = append(state.Descriptions, saved)
	}
	fs.host.chooseReferences()
	nodes := slices.SortedFunc(maps.Values(fs.nodes), func(a, b *node) int { return compareIDs(a.id, b.id) })
	for _, n := range nodes {
		saved, err := n.inode.save()
		if err != nil {
			return nil, fmt.Errorf("cannot save %q: %w", n.name(), err)
		}
		if len(n.paths) > 0 || n.opens > 0 {
			state.Nodes = append(state.Nodes, saved)
		}
	}
	fs.host.saveInherited(state)
	fs.saveHolders(state)
	return state, nil
}

func compareIDs(a, b ID) int { return cmp.Or(cmp.Compare(a.Dev, b.Dev), cmp.Compare(a.Ino, b.Ino)) }

func saveID(id ID) *ssiv1.FileIdentity { return &ssiv1.FileIdentity{Device: id.Dev, Inode: id.Ino} }

func saveNames(names []string) [][]byte {
	saved := make([][]byte, len(names))
	for i, name := range names {
		saved[i] = []byte(name)
	}
	return saved
}

// saveCommon saves what the node has in every back end.
func (n *node) saveCommon() *ssiv1.FileNode {
	saved := &ssiv1.FileNode{
		Id: saveID(n.id), Paths: saveNames(n.paths), Mode: n.mode, Uid: n.uid, Gid: n.gid, Text: []byte(n.target),
		MappedWritable: n.mappedWritable, Linkable: n.linkable, Kept: n.kept,
	}
	if len(n.paths) == 0 && n.target == "" {
		saved.Text = []byte(n.lastPath)
	}
	if _, inMemory := n.inode.(*memoryNode); inMemory || len(n.paths) == 0 {
		saved.Attributes = n.xattrs.save()
	}
	if t := n.times; t != nil {
		saved.Times = &ssiv1.FileTimes{
			AccessSeconds: t.access.Sec, AccessNanos: t.access.Nsec,
			ModifySeconds: t.modify.Sec, ModifyNanos: t.modify.Nsec,
			ChangeSeconds: t.change.Sec, ChangeNanos: t.change.Nsec,
		}
	}
	if n.object != nil {
		saved.Object = uint64(n.object.ID())
	}
	return saved
}

func (d *Description) save() (*ssiv1.FileDescription, error) {
	saved := &ssiv1.FileDescription{
		Id: uint64(d.id), Flags: d.flags, Offset: d.position(), Listing: saveNames(d.listing), Stream: d.stream,
		OwnerKind: d.signals.Owner.Kind, Owner: d.signals.Owner.ID, Signal: uint32(d.signals.Signal), SignalDescriptor: d.signals.Descriptor,
		Lease: proto.CloneOf(d.lease),
	}
	switch file := d.File.(type) {
	case *nodeFile:
		saved.File = &ssiv1.FileDescription_Node{Node: saveID(file.node.id)}
	case *syntheticFile:
		saved.File = &ssiv1.FileDescription_Synthetic{
			Synthetic: &ssiv1.FileSynthetic{Path: []byte(file.path), Mode: file.mode, Content: file.content},
		}
	case Foreign:
		message, err := file.Save()
		if err != nil {
			return nil, err
		}
		packed, err := anypb.New(message)
		if err != nil {
			return nil, err
		}
		saved.File = &ssiv1.FileDescription_Foreign{Foreign: packed}
	default:
		return nil, fmt.Errorf("cannot save the open file %q", file.Name())
	}
	return saved, nil
}

// saveHolders saves what refers to descriptions: tables, contexts and locks.
func (fs *FS) saveHolders(state *ssiv1.FilesState) {
	for _, id := range slices.Sorted(maps.Keys(fs.tables)) {
		table, saved := fs.tables[id], &ssiv1.FileTable{Id: uint64(id)}
		for fd, d := range table.All() {
			saved.Slots = append(saved.Slots, &ssiv1.FileSlot{
				Descriptor_: uint32(fd), Description: uint64(d.id), CloseOnExec: table.CloseOnExec(fd),
			})
		}
		state.Tables = append(state.Tables, saved)
	}
	for _, id := range slices.Sorted(maps.Keys(fs.contexts)) {
		c := fs.contexts[id]
		state.Contexts = append(state.Contexts, &ssiv1.FileContext{Id: uint64(id), Directory: uint64(c.directory.id), Umask: c.Umask})
	}
	for _, file := range slices.SortedFunc(maps.Keys(fs.locks), compareIDs) {
		for _, l := range fs.locks[file] {
			state.Locks = append(state.Locks, &ssiv1.FileLock{
				File: saveID(file), Table: uint64(l.Table), Description: uint64(l.description), WholeFile: l.Whole,
				Exclusive: l.Type == abi.F_WRLCK, First: l.First, Last: l.Last, Pid: l.PID,
			})
		}
	}
}
