package memmap

import (
	"github.com/ssisim/ssisim/vmm"
)

// Peek reads as a debugger does, whatever the protection. It returns how many bytes it could.
func (m *Map) Peek(addr vmm.Addr, p []byte) int { return m.force(addr, p, vmm.Read, m.Space.Read) }

// Poke writes as a debugger does: to a private mapping even if that is read-only.
func (m *Map) Poke(addr vmm.Addr, p []byte) int { return m.force(addr, p, vmm.Write, m.Space.Write) }

// force lends a page the right that it lacks for the length of one transfer.
func (m *Map) force(addr vmm.Addr, p []byte, right vmm.Prot, transfer func(vmm.Addr, []byte) (int, *vmm.Fault)) (done int) {
	for done < len(p) {
		n, fault := transfer(addr+vmm.Addr(done), p[done:])
		if done += n; fault == nil {
			break
		}
		at := addr + vmm.Addr(done)
		region, mapped := m.Space.RegionAt(at)
		page := RangeAt(at.RoundDown(), vmm.PageSize)
		if !mapped || region.Prot&right != 0 || right == vmm.Write && region.Flags&vmm.MapShared != 0 || m.Space.Protect(page, region.Prot|right) != nil {
			break
		}
		n, fault = transfer(at, p[done:min(len(p), done+int(page.End-at))])
		_ = m.Space.Protect(page, region.Prot) // The page is a region of its own by now.
		if done += n; fault != nil {
			break
		}
	}
	return done
}
