// Package vmm is the memory management unit and the memory manager of a simulated x86-64 node.
//
// A [Memory] is the node's physical frames. A [Group] is one application's share of them: address
// spaces ([Space]) and the things that they map ([Object]). A space translates addresses through
// a TLB and four-level page tables, and resolves faults from its list of regions.
//
// Changes are found in two ways. A [Snapshot] clears the write bit of every page, so the next
// store faults and the handler records the page. The region monitor records each range that was
// mapped, unmapped or emptied, which no write bit can show. An incremental snapshot holds exactly
// what those two records name.
//
// An application can span nodes. Its home keeps every space and object, but a space may be
// vacant, with its pages in a twin on another node, and an object may have lent pages to replicas
// there. A [Pager] brings what a fault lacks. This package sends nothing itself.
//
// A group and all that belongs to it is used by one goroutine at a time. Different groups of one
// memory may be used concurrently.
package vmm
