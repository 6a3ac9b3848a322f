package kernel

import (
	"cmp"
	"slices"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

// orphaned reports whether no member of a process group has a parent in another group of its
// session: a shell that could continue it. The first process's parent is such a one.
func (a *App) orphaned(group PID) bool {
	return !slices.ContainsFunc(a.processes, func(p *Process) bool {
		switch {
		case p.group != group, p.zombie():
			return false
		case p.parent == nil:
			return p.pid == a.id && p.session == outsidePID
		}
		return p.parent.group != group && p.parent.session == p.session
	})
}

// stoppedGroups returns the process groups that have a stopped member.
func (a *App) stoppedGroups() (groups []PID) {
	for _, p := range a.processes {
		if p.stopped && !slices.Contains(groups, p.group) {
			groups = append(groups, p.group)
		}
	}
	return groups
}

func (t *Task) sysSetpgid(a args) (uint64, error) {
	self := t.proc
	p := t.app.process(cmp.Or(a.pid(0), self.pid))
	switch {
	case a.pid(1) < 0:
		return 0, abi.EINVAL
	case p == nil, p != self && p.parent != self:
		return 0, abi.ESRCH
	case p.session != self.session, p.session == p.pid:
		return 0, abi.EPERM
	case p != self && p.executed:
		return 0, abi.EACCES
	}
	group := cmp.Or(a.pid(1), p.pid)
	if members := t.app.processesOf(-group); group != p.pid && (len(members) == 0 || members[0].session != p.session) {
		return 0, abi.EPERM
	}
	p.group = group
	return 0, nil
}

func (t *Task) sysGetpgid(a args) (uint64, error) {
	if a.pid(0) == outsidePID {
		return uint64(outsidePID), nil
	}
	p, err := t.processOrSelf(a.pid(0))
	if err != nil {
		return 0, err
	}
	return uint64(p.group), nil
}

func (t *Task) sysGetpgrp(args) (uint64, error) { return uint64(t.proc.group), nil }

func (t *Task) sysSetsid(args) (uint64, error) {
	p := t.proc
	if len(t.app.processesOf(-p.pid)) > 0 {
		return 0, abi.EPERM
	}
	p.group, p.session = p.pid, p.pid
	return uint64(p.pid), nil
}

func (t *Task) sysGetsid(a args) (uint64, error) {
	if a.pid(0) == outsidePID {
		return uint64(outsidePID), nil
	}
	p, err := t.processOrSelf(a.pid(0))
	if err != nil {
		return 0, err
	}
	return uint64(p.session), nil
}
