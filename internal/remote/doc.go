// Package remote makes the nodes of a cluster one system for an application.
//
// The application's kernel is on one node, its [Home], which is where its first process runs. Any
// other process may be on a worker: a node that has its private pages and executes its instructions
// in slices, and sends each system call home. The home keeps a vacant copy of the process's address
// space, changes it and its twin on the worker alike, and so can take a checkpoint of everything.
//
// Pages travel through KDDM, in two kinds of set. Each shared segment and mapped file has a set
// whose origin is the home, and its pages go wherever they are used. A process that moves leaves a
// parcel behind: a set of its private pages, which the new node grabs on faults and in the
// background. When the first process moves, the home moves: see [Home.Leave].
//
// Everything here belongs to the node's event loop, except where it says otherwise.
package remote
