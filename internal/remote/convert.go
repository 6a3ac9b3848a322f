package remote

import (
	"github.com/ssisim/ssisim/internal/cpu"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

var wholeSpace = vmm.Range{End: vmm.UserLimit}

func encodeRange(r vmm.Range) *ssiv1.AddressRange {
	return &ssiv1.AddressRange{Start: uint64(r.Start), End: uint64(r.End)}
}

func decodeRange(m *ssiv1.AddressRange) vmm.Range {
	return vmm.Range{Start: vmm.Addr(m.GetStart()), End: vmm.Addr(m.GetEnd())}
}

func encodeRanges(ranges []vmm.Range) *ssiv1.AddressRanges {
	m := &ssiv1.AddressRanges{}
	var end vmm.Addr
	for _, r := range ranges {
		m.Steps = append(m.Steps, (r.Start - end).PageNumber(), r.Len()/vmm.PageSize)
		end = r.End
	}
	return m
}

func decodeRanges(m *ssiv1.AddressRanges) (ranges []vmm.Range) {
	var end vmm.Addr
	for steps := m.GetSteps(); len(steps) >= 2; steps = steps[2:] {
		start := end + vmm.PageAddr(steps[0])
		end = start + vmm.PageAddr(steps[1])
		ranges = append(ranges, vmm.Range{Start: start, End: end})
	}
	return ranges
}

func encodeFault(f *vmm.Fault) *ssiv1.PageFault {
	if f == nil {
		return nil
	}
	return &ssiv1.PageFault{Address: uint64(f.Addr), Kind: uint32(f.Kind), Code: f.Code}
}

func decodeFault(m *ssiv1.PageFault) *vmm.Fault {
	if m == nil {
		return nil
	}
	return &vmm.Fault{Addr: vmm.Addr(m.Address), Kind: vmm.FaultKind(m.Kind), Code: m.Code}
}

func decodeStop(m *ssiv1.SliceEnd) cpu.Stop {
	return cpu.Stop{Reason: cpu.Reason(m.GetReason()), Fault: decodeFault(m.GetFault()), Bytes: m.GetInstruction(), Disassembly: m.GetDisassembly()}
}

func encodeReport(id vmm.ID, r vmm.Report) *ssiv1.SpaceReport {
	m := &ssiv1.SpaceReport{
		Space: uint64(id), Written: encodeRanges(r.Written), TlbMisses: r.Stats.TLBMisses,
		ReadFaults: r.Stats.ReadFaults, WriteFaults: r.Stats.WriteFaults, FetchFaults: r.Stats.FetchFaults,
	}
	for _, start := range r.Grown {
		m.Grown = append(m.Grown, uint64(start))
	}
	return m
}

func decodeReport(m *ssiv1.SpaceReport) vmm.Report {
	r := vmm.Report{
		Stats:   vmm.Stats{ReadFaults: m.ReadFaults, WriteFaults: m.WriteFaults, FetchFaults: m.FetchFaults, TLBMisses: m.TlbMisses},
		Written: decodeRanges(m.Written),
	}
	for _, start := range m.Grown {
		r.Grown = append(r.Grown, vmm.Addr(start))
	}
	return r
}
