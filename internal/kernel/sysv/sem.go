package sysv

import (
	"errors"
	"slices"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// What a semaphore and an undo entry cost of the quota.
const semaphoreCost, undoCost = 8, 64

func setCost(s *ssiv1.SysvSemaphoreSet) int {
	return len(s.Values)*semaphoreCost + len(s.Undos)*undoCost
}

// GetSet is semget.
func (n *Namespace) GetSet(key, count, flags int32) (int32, error) {
	if count < 0 || count > abi.SEMMSL {
		return 0, abi.EINVAL
	}
	fits := func(s *ssiv1.SysvSemaphoreSet) bool { return int(count) <= len(s.Values) }
	return n.sets.get(key, flags, fits, func(header *ssiv1.SysvHeader) (*ssiv1.SysvSemaphoreSet, error) {
		if count == 0 {
			return nil, abi.EINVAL
		}
		s := &ssiv1.SysvSemaphoreSet{Header: header, Values: make([]int32, count), LastPids: make([]int32, count)}
		return s, n.adoptSet(s)
	})
}

func (n *Namespace) adoptSet(s *ssiv1.SysvSemaphoreSet) error {
	outside := func(u *ssiv1.SysvUndo) bool { return int(u.Number) >= len(s.Values) }
	if len(s.LastPids) != len(s.Values) || slices.ContainsFunc(s.Undos, outside) {
		return errors.New("it names semaphores that it does not have")
	}
	return n.host.Quota.Take(setCost(s))
}

// Operate is semop: it does all the operations or none. With EAGAIN it returns the first that
// would have to wait.
func (n *Namespace) Operate(pid, id int32, ops []abi.Sembuf) (abi.Sembuf, error) {
	access := uint32(mayRead)
	if slices.ContainsFunc(ops, func(op abi.Sembuf) bool { return op.Op != 0 }) {
		access = mayWrite
	}
	s, err := n.sets.find(id, access)
	if err != nil {
		return abi.Sembuf{}, err
	}
	if slices.ContainsFunc(ops, func(op abi.Sembuf) bool { return int(op.Number) >= len(s.Values) }) {
		return abi.Sembuf{}, abi.EFBIG
	}
	defer n.dropUndos(s, func(u *ssiv1.SysvUndo) bool { return u.Adjustment == 0 })
	for i, op := range ops {
		if err := n.apply(s, pid, op); err != nil {
			for _, done := range slices.Backward(ops[:i]) {
				revert(s, pid, done)
			}
			return op, err
		}
	}
	for _, op := range ops {
		s.LastPids[op.Number] = pid
	}
	s.OperationTime = n.host.seconds()
	n.host.wake(s.Header)
	return abi.Sembuf{}, nil
}

func (n *Namespace) apply(s *ssiv1.SysvSemaphoreSet, pid int32, op abi.Sembuf) error {
	value := s.Values[op.Number] + int32(op.Op)
	switch {
	case value < 0, op.Op == 0 && value != 0:
		return abi.EAGAIN
	case value > abi.SEMVMX:
		return abi.ERANGE
	}
	if op.Flags&abi.SEM_UNDO != 0 {
		undo := undoOf(s, pid, op.Number)
		if undo == nil {
			if err := n.host.Quota.Take(undoCost); err != nil {
				return err
			}
			undo = &ssiv1.SysvUndo{Pid: pid, Number: uint32(op.Number)}
			s.Undos = append(s.Undos, undo)
		}
		adjustment := undo.Adjustment - int32(op.Op)
		if adjustment < -abi.SEMVMX-1 || adjustment > abi.SEMVMX {
			return abi.ERANGE
		}
		undo.Adjustment = adjustment
	}
	s.Values[op.Number] = value
	return nil
}

func revert(s *ssiv1.SysvSemaphoreSet, pid int32, op abi.Sembuf) {
	s.Values[op.Number] -= int32(op.Op)
	if op.Flags&abi.SEM_UNDO != 0 {
		undoOf(s, pid, op.Number).Adjustment += int32(op.Op)
	}
}

func undoOf(s *ssiv1.SysvSemaphoreSet, pid int32, number uint16) *ssiv1.SysvUndo {
	for _, u := range s.Undos {
		if u.Pid == pid && u.Number == uint32(number) {
			return u
		}
	}
	return nil
}

func (n *Namespace) dropUndos(s *ssiv1.SysvSemaphoreSet, match func(*ssiv1.SysvUndo) bool) {
	before := len(s.Undos)
	s.Undos = slices.DeleteFunc(s.Undos, match)
	n.host.Quota.Return((before - len(s.Undos)) * undoCost)
}

// Undo takes back the SEM_UNDO operations of a process that exits, as far as the values allow.
func (n *Namespace) Undo(pid int32) {
	for _, s := range n.sets.byID {
		for _, u := range s.Undos {
			if u.Pid == pid {
				s.Values[u.Number] = min(max(s.Values[u.Number]+u.Adjustment, 0), abi.SEMVMX)
				s.LastPids[u.Number] = pid
				n.host.wake(s.Header)
			}
		}
		n.dropUndos(s, func(u *ssiv1.SysvUndo) bool { return u.Pid == pid })
	}
}

// Semaphores returns the values of a set and who changed each last. They must not be changed.
func (n *Namespace) Semaphores(id int32) (values, pids []int32, err error) {
	s, err := n.sets.find(id, mayRead)
	return s.GetValues(), s.GetLastPids(), err
}

// SetSize returns how many semaphores a set has.
func (n *Namespace) SetSize(id int32) (int, error) {
	s, err := n.sets.find(id, 0)
	return len(s.GetValues()), err
}

// SetValues is SETVAL and SETALL. It sets the semaphores from first on, and cancels their undos.
func (n *Namespace) SetValues(pid, id int32, first int, values []int32) error {
	if slices.ContainsFunc(values, func(v int32) bool { return v < 0 || v > abi.SEMVMX }) {
		return abi.ERANGE
	}
	s, err := n.sets.find(id, mayWrite)
	if err != nil {
		return err
	}
	end := first + len(values)
	if first < 0 || end > len(s.Values) {
		return abi.EINVAL
	}
	for i, value := range values {
		s.Values[first+i], s.LastPids[first+i] = value, pid
	}
	n.dropUndos(s, func(u *ssiv1.SysvUndo) bool { return first <= int(u.Number) && int(u.Number) < end })
	s.Header.ChangeTime = n.host.seconds()
	n.host.wake(s.Header)
	return nil
}

// StatSet is IPC_STAT.
func (n *Namespace) StatSet(id int32) (abi.SemidDS, error) {
	s, err := n.sets.find(id, mayRead)
	if err != nil {
		return abi.SemidDS{}, err
	}
	return abi.SemidDS{
		Perm: n.host.permissions(s.Header), Count: uint64(len(s.Values)),
		OperationTime: s.OperationTime, ChangeTime: s.Header.ChangeTime,
	}, nil
}

// SetSet is IPC_SET.
func (n *Namespace) SetSet(id int32, stat abi.SemidDS) error {
	s, err := n.sets.find(id, 0)
	if err == nil {
		n.host.setPermissions(s.Header, stat.Perm)
	}
	return err
}

// RemoveSet is IPC_RMID.
func (n *Namespace) RemoveSet(id int32) error {
	s, err := n.sets.find(id, 0)
	if err == nil {
		n.host.Quota.Return(setCost(s))
		n.sets.remove(s)
	}
	return err
}

// HasUndo reports whether [Namespace.Undo] would find anything of a process.
func (n *Namespace) HasUndo(pid int32) bool {
	return slices.ContainsFunc(n.sets.all(), func(s *ssiv1.SysvSemaphoreSet) bool {
		return slices.ContainsFunc(s.Undos, func(u *ssiv1.SysvUndo) bool { return u.Pid == pid })
	})
}
