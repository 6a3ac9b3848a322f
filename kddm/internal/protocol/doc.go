// Package protocol is KDDM's coherence protocol as a state machine: operations and messages go in,
// results and messages come out. It has no I/O, clock or goroutine. It needs reliable, ordered
// delivery between the members of a view.
//
// # Ownership
//
// Each object has one owner, which keeps the copyset and alone may change who holds a copy. A node
// that needs a copy or the write right asks for ownership. Its request follows probable owners,
// and each node on the way takes the requester as its new probable owner. That keeps the chains
// logarithmic, and lines concurrent requesters up in a fair queue (the path reversal of Li and
// Hudak, and of Naimi and Tréhel).
//
// Ownership never waits for a freeze. The old owner adds the data and gives up its copy where it
// can, so most faults are a request and a grant. The new owner recalls in a round whatever else it
// needs, and that is where freezes make it wait. A try-grab can therefore back out and leave
// nothing blocked.
//
// # Existence
//
// Every node knows which objects exist: creation and removal are announced to all members before
// they take effect. So while one node survives, a lost object is never taken for a new one.
// One whose creator crashed before anyone saw it may count as either.
//
// # Views
//
// On a new view all nodes stop, drain their channels with a barrier, and report their copies to
// the default owners, which become the owners again. Copies and freezes stay where they are. A
// node that leaves flushes its copies first, and then is a crash that loses nothing.
package protocol
