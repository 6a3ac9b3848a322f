package worker

import (
	"fmt"
	"slices"

	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/internal/network/rpc"
	"github.com/ssisim/ssisim/internal/remote/paging"
	"github.com/ssisim/ssisim/internal/remote/peers"
	"github.com/ssisim/ssisim/internal/remote/protocol"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// quantum is how many instructions a worker runs of one slice before it turns to other things.
const quantum = 1 << 18

// A worker is the processes that one application has on this node, away from its home.
type worker struct {
	incarnation string // the home's
	local       *peers.Local
	exchange    *paging.Exchange                 // the node's
	pager       *paging.Pager                    // the application's on this node; each response empties its traffic
	outbox      *rpc.Outbox[*ssiv1.WorkResponse] // to the home; putting never blocks

	decoder  cpu.Decoder
	group    *vmm.Group               // owns the spaces and objects, under ids of its own
	spaces   map[vmm.ID]*addressSpace // by the home's ids
	objects  map[vmm.ID]*vmm.Object   // replicas of shared segments and mapped files, by the home's ids
	slices   []*timeSlice             // the run queue
	lastTask kernel.PID               // that has run; faults are put down to it
	// captures are the parcels for checkpoints, which nobody will claim once the home is gone.
	captures []uint64
	// pendingOrder tries the order that awaits pages again, and reports whether it is done.
	// There is at most one, because the home waits for its reply.
	pendingOrder func() bool
	failed       bool // or closed: it runs nothing more, and ignores orders
}

// An addressSpace is the memory of one process.
type addressSpace struct {
	*vmm.Space
	homeID vmm.ID    // the id of its vacant copy at home, which all messages use
	code   *cpu.Code // nil until a task first runs in it
}

// A timeSlice is one task's run, until its budget is spent or it needs the kernel.
type timeSlice struct {
	task             int32 // the home's id for it
	space            *addressSpace
	cpu              *cpu.CPU // the task's registers, which go home when the slice ends
	budget, executed uint64   // instructions
	awaitsPage       bool     // it has faulted on a page that is on another node
	arrivalsSeen     uint64   // the pager's count at that fault; it runs again once that changes
}

// Wait is for vmm.Pager. A worker tries again instead.
func (w *worker) Wait() bool { return false }

// Fetch is for vmm.Pager.
func (w *worker) Fetch(o *vmm.Object, offset vmm.Addr, access vmm.Prot) {
	w.pager.Fetch(o, offset, access)
}

// Ended is for vmm.Pager.
func (w *worker) Ended(o *vmm.Object) { w.pager.Unshare(o) }

func (w *worker) fail(err error) {
	if !w.failed {
		w.failed = true
		w.outbox.Put(&ssiv1.WorkResponse{Response: &ssiv1.WorkResponse_Failure{Failure: words.Valid(err.Error())}})
	}
}

// recoverPanic keeps a bug that one application runs into from taking the node with it.
func (w *worker) recoverPanic() {
	if cause := recover(); cause != nil {
		w.fail(protocol.Recovered(cause))
	}
}

func (w *worker) close() {
	w.failed = true
	for _, id := range w.captures {
		w.exchange.Cancel(id)
	}
	w.pager.Close()
	w.group.Release()
}

func (w *worker) step() (progressed bool) {
	if w.failed {
		return false
	}
	defer w.recoverPanic()
	if w.pendingOrder != nil && w.pendingOrder() {
		w.pendingOrder = nil
	}
	w.slices = slices.DeleteFunc(w.slices, func(s *timeSlice) bool {
		if s.awaitsPage && s.arrivalsSeen == w.pager.Arrivals() {
			return false
		}
		progressed = true
		return w.run(s)
	})
	w.pager.Unfreeze()
	return progressed
}

func (w *worker) start(space *addressSpace, m *ssiv1.Slice) error {
	if space.code == nil {
		model, err := cpu.ParseModel(m.GetCpuModel())
		if err != nil {
			return fmt.Errorf("the processor %q: %w", m.GetCpuModel(), err)
		}
		w.decoder.Model = model
		space.code = w.decoder.NewCode(space.Space)
	}
	s := &timeSlice{task: m.GetTask(), space: space, cpu: cpu.New(space.code), budget: m.GetBudget()}
	s.cpu.SetTimeStamp(m.GetTimeStamp())
	w.slices = append(w.slices, s)
	return kernel.DecodeRegisters(m.GetRegisters(), s.cpu)
}

// run gives a slice a turn, and reports whether that ended it.
func (w *worker) run(s *timeSlice) bool {
	w.lastTask = kernel.PID(s.task)
	executed, stop := s.cpu.Run(min(s.budget-s.executed, quantum))
	s.executed += executed
	s.awaitsPage, s.arrivalsSeen = isRemote(stop.Fault), w.pager.Arrivals()
	if s.awaitsPage || stop.Reason == cpu.BudgetSpent && s.executed < s.budget {
		return false
	}
	w.respond(&ssiv1.WorkResponse{Response: &ssiv1.WorkResponse_Slice{Slice: &ssiv1.SliceEnd{
		Task: s.task, Registers: kernel.EncodeRegisters(s.cpu), Executed: s.executed,
		Reason: uint32(stop.Reason), Fault: protocol.EncodeFault(stop.Fault), Instruction: stop.Bytes, Disassembly: stop.Disassembly,
	}}}, false, s.space)
	return true
}

func isRemote(fault *vmm.Fault) bool { return fault != nil && fault.Kind == vmm.Remote }

// respond sends a response with the reports of some spaces.
func (w *worker) respond(response *ssiv1.WorkResponse, complete bool, spaces ...*addressSpace) {
	for _, space := range spaces {
		response.Reports = append(response.Reports, protocol.EncodeReport(space.homeID, space.TakeReport(complete)))
	}
	response.Traffic, w.pager.Traffic = w.pager.Traffic.Message(), paging.Traffic{}
	w.outbox.Put(response)
}
