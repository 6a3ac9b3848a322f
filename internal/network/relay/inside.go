package relay

import (
	"bytes"
	"net/netip"

	"github.com/ssisim/ssisim/internal/kernel/socket"
	"github.com/ssisim/ssisim/internal/network/relay/relaypb"
)

// Inside is a node's end of one stream. It belongs to whoever owns the guest. A nil one relays nothing.
type Inside struct {
	guest *socket.Outside
	send  func(*relaypb.RelayResponse)
	told  map[uint64]position // by connection
}

// position is what the service has been told of a connection on this stream.
type position struct {
	output, consumed uint64
	ending           socket.Ending
}

// NewInside begins a stream with the inventory, and with all the output that has not been acknowledged.
// It takes over from any before. Send must not block.
func NewInside(guest *socket.Outside, send func(*relaypb.RelayResponse)) *Inside {
	in := &Inside{guest: guest, send: send, told: map[uint64]position{}}
	first := &relaypb.RelayResponse{}
	for _, id := range guest.Clients() {
		c, _ := guest.Client(id)
		first.Inventory = append(first.Inventory, &relaypb.Known{
			Connection: id, Epoch: c.Epoch, Received: c.Received, OutputStart: c.OutputStart, Restored: c.Restored,
		})
	}
	send(first)
	for _, id := range guest.Clients() {
		in.tell(id)
	}
	return in
}

// Obey does what the service asks.
func (in *Inside) Obey(r *relaypb.RelayRequest) {
	id := r.GetConnection()
	if r.GetDrop() {
		in.guest.Drop(id)
		delete(in.told, id)
		return
	}
	if open := r.GetOpen(); open != nil {
		from, err := netip.ParseAddrPort(open.GetClient())
		if err != nil || !in.guest.Connect(id, from, uint16(open.GetGuestPort())) {
			in.send(&relaypb.RelayResponse{Connection: id, Ending: relaypb.Ending_ENDING_RESET})
			return
		}
	}
	if r.Epoch != nil {
		in.guest.Confirm(id, r.GetEpoch())
	}
	in.guest.Acknowledge(id, r.GetAcknowledged())
	in.guest.Feed(id, r.GetOffset(), r.GetData(), r.GetEnd())
	in.tell(id)
}

// Flush sends what the guest has done since it was last called.
func (in *Inside) Flush() {
	if in != nil {
		for _, id := range in.guest.TakeChanged() {
			in.tell(id)
		}
	}
}

// tell keeps back all of a connection from an image, until the service has let it go on.
func (in *Inside) tell(id uint64) {
	c, ok := in.guest.Client(id)
	told, now := in.told[id], position{c.OutputStart + uint64(len(c.Output)), c.Consumed, c.Ending}
	if !ok || c.Restored != nil || told == now {
		return
	}
	from := max(told.output, c.OutputStart)
	in.told[id] = now
	in.send(&relaypb.RelayResponse{
		Connection: id, Offset: from, Data: bytes.Clone(c.Output[from-c.OutputStart:]), Ending: relaypb.Ending(c.Ending), Consumed: c.Consumed,
	})
}
