package protocol

import "slices"

// round is one question put to some nodes. It goes on to its end even if op is cancelled.
type round struct {
	op       *Op
	kind     Kind
	want     Access
	awaiting []NodeID
	refused  bool
}

type recall struct {
	from      NodeID
	want      Access
	needsData bool
	try       bool
}

func (m *Machine) startRound(o *object, op *Op, to []NodeID, msg Message) {
	o.round = &round{op: op, kind: msg.Kind, want: msg.Want, awaiting: slices.Clone(to)}
	msg.Key = o.key
	for _, node := range to {
		m.send(node, msg)
	}
	if len(to) == 0 {
		m.endRound(o)
	}
}

func (m *Machine) onAnswer(o *object, msg Message) {
	r := o.round
	m.importCopy(o, msg.Data)
	switch {
	case msg.Refused:
		r.refused = true
		r.op.refusedBy = append(r.op.refusedBy, msg.From)
	case r.kind == Recall && r.want == Write:
		o.copyset = without(o.copyset, msg.From)
	case r.kind == Deposit:
		o.copyset = append(without(o.copyset, msg.From), msg.From)
	}
	if r.awaiting = without(r.awaiting, msg.From); len(r.awaiting) == 0 {
		m.endRound(o)
	}
}

func (m *Machine) endRound(o *object) {
	r := o.round
	o.round = nil
	switch {
	case r.kind == Recall && r.refused:
		m.finish(o, r.op, ErrBusy)
	case r.kind == Deposit && !r.refused:
		m.dropCopy(o)
		m.finish(o, r.op, nil)
	case r.kind == Announce && r.want == None:
		o.access = None
		m.existing.delete(o.key)
		m.sets[o.key.Set].Store.Remove(o.key.Object)
		m.finish(o, r.op, nil)
	case r.kind == Announce:
		o.creator = nil
		m.finish(o, r.op, nil)
	case r.kind == Ping:
		m.finish(o, r.op, nil)
	}
}

// recallCopies gets the data or invalidates the other copies. It does both at once only if there
// is one copy: otherwise a crash of the node asked for the data could lose what others still had.
func (m *Machine) recallCopies(o *object, op *Op) {
	msg := Message{Kind: Recall, Want: op.needs(), Try: op.Try, NeedsData: o.access == None}
	to := o.copyset
	if msg.NeedsData && len(to) > 1 {
		to, msg.Want = to[:1], Read
	}
	m.startRound(o, op, to, msg)
}

func (m *Machine) answerRecall(o *object) {
	r := o.recall
	answer := Message{Kind: Answer, Key: o.key, Refused: o.blocks(r.want)}
	if answer.Refused && !r.try {
		return
	}
	if !answer.Refused && r.needsData {
		answer.Data = m.exportCopy(o)
	}
	if !answer.Refused && r.want == Write {
		m.dropCopy(o)
	}
	m.send(r.from, answer)
	o.recall = nil
}

// deposit makes sure that another node has a copy before this one drops its own.
func (m *Machine) deposit(o *object, op *Op) {
	candidates := slices.Concat(o.copyset, []NodeID{m.defaultOwner(o.key)}, m.view.Members)
	i := slices.IndexFunc(candidates, func(id NodeID) bool { return id != m.self && !slices.Contains(op.refusedBy, id) })
	if i < 0 {
		m.finish(o, op, ErrNoHeir)
		return
	}
	msg := Message{Kind: Deposit}
	if i >= len(o.copyset) {
		msg.Data = m.exportCopy(o)
	}
	m.startRound(o, op, candidates[i:i+1], msg)
}

func (m *Machine) onDeposit(msg Message) {
	refused := m.draining || !m.canStore(msg.Key.Set)
	m.send(msg.From, Message{Kind: Answer, Key: msg.Key, Refused: refused})
	if refused {
		return
	}
	o := m.object(msg.Key)
	m.importCopy(o, msg.Data)
	m.advance(o)
	if !o.asking {
		m.request(o, None)
	}
}

func (m *Machine) canStore(id SetID) bool {
	if _, open := m.sets[id]; open || m.Unopened == nil {
		return open
	}
	set, ok := m.Unopened(id)
	if ok {
		m.Open(id, set)
	}
	return ok
}

// announce tells all members that the object now exists or, for None, that it no longer does.
func (m *Machine) announce(o *object, op *Op, state Access) {
	m.startRound(o, op, m.peers(), Message{Kind: Announce, Want: state})
}

func (m *Machine) onAnnounce(msg Message) {
	if msg.Want == None {
		m.existing.delete(msg.Key)
	} else {
		m.existing.set(msg.Key, struct{}{})
	}
	m.send(msg.From, Message{Kind: Answer, Key: msg.Key})
}
