package kddm

import (
	"encoding/binary"
	"errors"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/kddm/internal/protocol"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// codec turns messages into bytes and back. An object's data follows its message instead of being
// a field of it, so that decoding need not copy it.
type codec struct {
	wire    ssiv1.KddmMessage
	scratch []byte
}

func (c *codec) append(out []byte, msg *protocol.Message, addresses map[NodeID]string) []byte {
	c.wire = ssiv1.KddmMessage{
		Epoch: msg.Epoch, Kind: uint32(msg.Kind), Set: uint64(msg.Key.Set), Object: uint64(msg.Key.Object),
		Requester: uint64(msg.Requester), Want: uint32(msg.Want), Try: msg.Try, NeedsData: msg.NeedsData,
		Refused: msg.Refused, HasData: msg.Data != nil, DataLength: uint64(len(msg.Data)),
	}
	for _, id := range msg.Nodes {
		c.wire.Nodes = append(c.wire.Nodes, uint64(id))
		if msg.Kind == protocol.Barrier {
			c.wire.Addresses = append(c.wire.Addresses, addresses[id])
		}
	}
	if inv := msg.Inventory; inv != nil {
		c.wire.Inventory = &ssiv1.KddmInventory{Existing: encodeRuns(inv.Existing), Held: encodeRuns(inv.Held)}
	}
	c.scratch, _ = proto.MarshalOptions{}.MarshalAppend(c.scratch[:0], &c.wire) // SetView has checked its only strings
	out = binary.AppendUvarint(out, uint64(len(c.scratch)))
	return append(append(out, c.scratch...), msg.Data...)
}

// received is a message with the addresses of its nodes, if it is a barrier.
type received struct {
	protocol.Message
	addresses []string
}

// decode returns the first message in data and its size, which is 0 if it is not all there yet.
func (c *codec) decode(data []byte) (msg received, size int, err error) {
	length, size := binary.Uvarint(data)
	if size < 0 {
		return msg, 0, errors.New("a message's length overflows")
	}
	if size == 0 || length > uint64(len(data)-size) {
		return msg, 0, nil
	}
	w := &c.wire
	if err := proto.Unmarshal(data[size:][:length], w); err != nil {
		return msg, 0, err
	}
	if size += int(length); w.DataLength > uint64(len(data)-size) {
		return msg, 0, nil
	}
	msg = received{addresses: w.Addresses, Message: protocol.Message{
		Epoch: w.Epoch, Kind: protocol.Kind(w.Kind), Key: protocol.Key{Set: SetID(w.Set), Object: ObjectID(w.Object)},
		Requester: NodeID(w.Requester), Want: protocol.Access(w.Want), Try: w.Try, NeedsData: w.NeedsData, Refused: w.Refused,
	}}
	for _, id := range w.Nodes {
		msg.Nodes = append(msg.Nodes, NodeID(id))
	}
	if w.HasData {
		msg.Data = data[size:][:w.DataLength]
	}
	if inv := w.Inventory; msg.Kind == protocol.Report {
		msg.Inventory = &protocol.Inventory{Existing: decodeRuns(inv.GetExisting()), Held: decodeRuns(inv.GetHeld())}
	}
	if msg.Kind == protocol.Barrier && len(msg.addresses) != len(msg.Nodes) {
		return msg, 0, errors.New("a barrier lacks addresses")
	}
	return msg, size + int(w.DataLength), nil
}

func encodeRuns(runs []protocol.Run) (wire []*ssiv1.KddmRun) {
	for _, run := range runs {
		wire = append(wire, &ssiv1.KddmRun{Set: uint64(run.First.Set), First: uint64(run.First.Object), Count: run.Count})
	}
	return wire
}

func decodeRuns(wire []*ssiv1.KddmRun) (runs []protocol.Run) {
	for _, run := range wire {
		runs = append(runs, protocol.Run{First: protocol.Key{Set: SetID(run.Set), Object: ObjectID(run.First)}, Count: run.Count})
	}
	return runs
}
