// Package relay joins the clients of published ports to a guest, wherever that runs.
//
// The grid service holds the clients' sockets in [Ports], and the node has [Inside]. Each end keeps what it has
// sent until the other has passed it on, and sends that again on a new stream. So a migration loses nothing.
// After a crash the guest may be behind, and a connection goes on only if its client cannot tell.
package relay

import (
	"github.com/ssisim/ssisim/internal/kernel/socket"
	"github.com/ssisim/ssisim/internal/network/relay/relaypb"
)

// A ledger is what the service knows of one connection. It does no I/O.
type ledger struct {
	id      uint64
	opening *relaypb.Opening
	// epoch rises whenever the connection goes on in another history of the guest, so that an image of
	// the history that was abandoned is not taken for this one's.
	epoch uint32

	input      []byte // from the client, and not yet read by the guest
	inputStart uint64
	inputEnded bool

	output   []byte // from the guest, and not yet written to the client
	received uint64 // where output ends
	ending   relaypb.Ending
}

// guestIsDone reports whether the guest has closed the connection, so that only its output is left to write.
func (l *ledger) guestIsDone() bool { return l.ending > relaypb.Ending_ENDING_FINISHED }

func (l *ledger) written() uint64 { return l.received - uint64(len(l.output)) }

// room returns how many more bytes may be read from the client.
func (l *ledger) room() int { return socket.ClientWindow - len(l.input) }

// news returns a request that has the client's stream from an offset that the ledger still holds.
func (l *ledger) news(from uint64) *relaypb.RelayRequest {
	return &relaypb.RelayRequest{
		Connection: l.id, Offset: from, Data: l.input[from-l.inputStart : len(l.input) : len(l.input)], End: l.inputEnded, Acknowledged: l.written(),
	}
}

// fromClient takes bytes or the end of the client's stream, and returns what the guest is to be sent.
func (l *ledger) fromClient(data []byte, end bool) *relaypb.RelayRequest {
	from := l.inputStart + uint64(len(l.input))
	l.input, l.inputEnded = append(l.input, data...), end
	return l.news(from)
}

// toClient notes that some output has been written, and returns what the guest is to be sent.
func (l *ledger) toClient(n int) *relaypb.RelayRequest {
	l.output = l.output[n:]
	return l.news(l.inputStart + uint64(len(l.input)))
}

// fromGuest takes a response, and reports whether it fits what has come before.
func (l *ledger) fromGuest(r *relaypb.RelayResponse) bool {
	if r.GetOffset() > l.received || r.GetConsumed() > l.inputStart+uint64(len(l.input)) {
		return false
	}
	fresh := r.GetData()[min(l.received-r.GetOffset(), uint64(len(r.GetData()))):]
	l.output, l.received, l.ending = append(l.output, fresh...), l.received+uint64(len(fresh)), max(l.ending, r.GetEnding())
	if r.GetConsumed() > l.inputStart {
		l.input, l.inputStart = l.input[r.GetConsumed()-l.inputStart:], r.GetConsumed()
	}
	return true
}

// resume returns the request with which the connection goes on in a guest that knows so much of it, or nothing
// of it. It returns nil if the client has seen what the guest has not done, or the guest lacks bytes that are gone.
func (l *ledger) resume(known *relaypb.Known) *relaypb.RelayRequest {
	seen := l.received
	if l.ending != relaypb.Ending_ENDING_UNSPECIFIED {
		seen++
	}
	switch from := known.GetReceived(); {
	case from < l.inputStart, from > l.inputStart+uint64(len(l.input)), known.GetOutputStart() > l.received:
		return nil
	case known != nil && known.GetEpoch() != l.epoch:
		return nil
	case known != nil && known.Restored == nil:
		return l.news(from)
	case seen > known.GetRestored():
		return nil
	}
	request := l.news(known.GetReceived())
	if l.epoch++; known == nil {
		request.Open = l.opening
	}
	request.Epoch = new(l.epoch)
	return request
}
