package sysv

import (
	"errors"
	"fmt"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// A segment holds its memory object until it is removed. From then on it lasts as long as the
// object does, that is, until the last process has unmapped it by whatever means.

// GetSegment is shmget.
func (n *Namespace) GetSegment(pid, key int32, size uint64, flags int32) (int32, error) {
	n.sweepSegments()
	fits := func(s *ssiv1.SysvSegment) bool { return size <= s.Size }
	return n.segments.get(key, flags, fits, func(header *ssiv1.SysvHeader) (*ssiv1.SysvSegment, error) {
		if size == 0 || size > uint64(vmm.UserLimit) {
			return nil, abi.EINVAL
		}
		pages, _ := vmm.Addr(size).RoundUp()
		object := n.host.Group.NewObject(int64(pages))
		return &ssiv1.SysvSegment{Header: header, Object: uint64(object.ID()), Size: size, CreatorPid: pid}, nil
	})
}

func (n *Namespace) memoryOf(s *ssiv1.SysvSegment) *vmm.Object {
	return n.host.Group.Object(vmm.ID(s.Object))
}

func (n *Namespace) sweepSegments() {
	for _, s := range n.segments.byID {
		if n.memoryOf(s) == nil {
			n.segments.remove(s)
		}
	}
}

func (n *Namespace) findSegment(id int32, access uint32) (*ssiv1.SysvSegment, error) {
	n.sweepSegments()
	return n.segments.find(id, access)
}

func (n *Namespace) adoptSegment(s *ssiv1.SysvSegment) error {
	object := n.memoryOf(s)
	if object == nil {
		return errors.New("its memory is not in the image")
	}
	if s.Header.Mode&abi.SHM_DEST == 0 {
		object.Hold()
	}
	return nil
}

// Attach is shmat. It has place map a region that starts at address 0 where the caller wants it.
func (n *Namespace) Attach(pid, id, flags int32, place func(vmm.Region) error) error {
	region, access := vmm.Region{Prot: vmm.Read, Flags: vmm.MapShared}, uint32(mayRead)
	if flags&abi.SHM_RDONLY != 0 {
		region.Flags |= vmm.NeverWrite
	} else {
		region.Prot, access = region.Prot|vmm.Write, access|mayWrite
	}
	if flags&abi.SHM_EXEC != 0 {
		region.Prot, access = region.Prot|vmm.Exec, access|mayExecute
	}
	s, err := n.findSegment(id, access)
	if err != nil {
		return err
	}
	region.End, region.Object = vmm.Addr(n.memoryOf(s).Size()), vmm.ID(s.Object)
	region.Name = fmt.Sprintf("/SYSV%08x (deleted)", uint32(s.Header.Key))
	if err := place(region); err != nil {
		return err
	}
	s.LastPid, s.AttachTime = pid, n.host.seconds()
	return nil
}

// Mappings is what Detach needs of an address space.
type Mappings interface {
	Regions() []vmm.Region
	Unmap(vmm.Range) error
}

// Detach is shmdt. It unmaps what is left of the segment that was attached at addr.
func (n *Namespace) Detach(pid int32, space Mappings, addr vmm.Addr) error {
	var segment *ssiv1.SysvSegment
	for _, region := range space.Regions() {
		if region.Start < addr || region.Offset != uint64(region.Start-addr) {
			continue
		}
		if segment == nil {
			segment = n.segmentOf(region.Object)
		}
		if segment != nil && region.Object == vmm.ID(segment.Object) {
			if err := space.Unmap(region.Range); err != nil {
				return err
			}
		}
	}
	if segment == nil {
		return abi.EINVAL
	}
	segment.LastPid, segment.DetachTime = pid, n.host.seconds()
	return nil
}

func (n *Namespace) segmentOf(object vmm.ID) *ssiv1.SysvSegment {
	for _, s := range n.segments.byID {
		if vmm.ID(s.Object) == object {
			return s
		}
	}
	return nil
}

// StatSegment is IPC_STAT. It counts the attachments in the given spaces.
func (n *Namespace) StatSegment(id int32, spaces []*vmm.Space) (abi.ShmidDS, error) {
	s, err := n.findSegment(id, mayRead)
	if err != nil {
		return abi.ShmidDS{}, err
	}
	stat := abi.ShmidDS{
		Perm: n.host.permissions(s.Header), Size: s.Size, CreatorPID: s.CreatorPid, LastPID: s.LastPid,
		AttachTime: s.AttachTime, DetachTime: s.DetachTime, ChangeTime: s.Header.ChangeTime,
	}
	for _, space := range spaces {
		for _, region := range space.Regions() {
			if region.Object == vmm.ID(s.Object) {
				stat.Attachments++
			}
		}
	}
	return stat, nil
}

// SetSegment is IPC_SET.
func (n *Namespace) SetSegment(id int32, stat abi.ShmidDS) error {
	s, err := n.findSegment(id, 0)
	if err == nil {
		n.host.setPermissions(s.Header, stat.Perm)
	}
	return err
}

// RemoveSegment is IPC_RMID: the key is free at once, the memory after the last detachment.
func (n *Namespace) RemoveSegment(id int32) error {
	s, err := n.findSegment(id, 0)
	if err != nil || s.Header.Mode&abi.SHM_DEST != 0 {
		return err
	}
	delete(n.segments.byKey, s.Header.Key)
	s.Header.Key = abi.IPC_PRIVATE
	s.Header.Mode |= abi.SHM_DEST
	n.memoryOf(s).Release()
	return nil
}
