package kernel

import (
	"slices"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// tracedInfo is the SIGCHLD for a traced thread that has stopped or ended.
func (a *App) tracedInfo(id PID, status abi.WaitStatus) abi.Siginfo {
	code, value := status.Decode()
	info := abi.Siginfo{Signo: abi.SIGCHLD, Code: code, Fields: [4]uint64{abi.Pair(uint32(id), a.creds.uid), uint64(value)}}
	if code == abi.CLD_STOPPED {
		info.Code, info.Fields[1] = abi.CLD_TRAPPED, uint64(status>>8)
	}
	return info
}

func (p *Process) tellTracer(id PID, status abi.WaitStatus) {
	p.app.changed = true
	p.app.waits.Wake(waitq.Children(int32(p.pid)))
	info, action := p.app.tracedInfo(id, status), p.Action(abi.SIGCHLD)
	if info.Code != abi.CLD_TRAPPED || action.Handler != abi.SIG_IGN && action.Flags&abi.SA_NOCLDSTOP == 0 {
		_ = p.send(info) // a positive code is never refused
	}
}

// noteExit tells the tracer of a thread's end. That of a first thread waits for the end of its process.
func (tr *Tracee) noteExit(status abi.WaitStatus) {
	if t := tr.task; t.id == t.proc.pid {
		t.proc.leaderTracer = tr.tracer()
	} else {
		t.app.process(tr.tracer()).noteTracedExit(t.id, t.proc.group, status)
	}
}

func (p *Process) noteTracedExit(id, group PID, status abi.WaitStatus) {
	p.tracedExits = append(p.tracedExits, &ssiv1.TracedExit{Tid: int32(id), Group: int32(group), Status: uint32(status)})
	p.tellTracer(id, status)
}

// tracedChange is [Task.AwaitChild] for the threads that a process traces. Without a change, it reports
// whether there may yet be one.
func (p *Process) tracedChange(id PID, options uint32) (_ *ChildChange, waits bool) {
	change := func(id PID, status uint32) *ChildChange {
		return &ChildChange{PID: id, Status: abi.WaitStatus(status), Info: p.app.tracedInfo(id, abi.WaitStatus(status))}
	}
	collects := options&abi.WNOWAIT == 0
	for _, end := range p.tracedExits {
		if selects(id, PID(end.Tid), PID(end.Group)) && options&abi.WEXITED != 0 {
			if collects {
				p.tracedExits = cloneAll(without(p.tracedExits, end))
			}
			return change(PID(end.Tid), end.Status), true
		}
	}
	for _, tr := range p.tracees() {
		if !selects(id, tr.task.id, tr.task.proc.group) {
			continue
		}
		if waits = true; tr.isStopped() && !tr.state.Stop.Reported {
			tr.state.Stop.Reported = collects
			return change(tr.task.id, tr.state.Stop.Status), true
		}
	}
	return nil, waits || slices.ContainsFunc(p.app.processes, func(other *Process) bool {
		return other.leaderTracer == p.pid && selects(id, other.pid, other.group)
	})
}
