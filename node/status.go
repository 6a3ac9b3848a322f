package node

import "net/netip"

// Address is where the node serves gRPC. It is empty between a crash and the next boot.
func (n *Node) Address() string {
	nodes, _ := n.member.View().Nodes()
	for _, known := range nodes {
		if known.Name == n.config.Name {
			return known.Address
		}
	}
	return ""
}

// GossipAddress is where other members can join the node.
func (n *Node) GossipAddress() netip.AddrPort { return n.member.Address() }

// Members counts the members that gossip believes alive, and the nodes among them.
func (n *Node) Members() (members, nodes int) { return n.member.View().Count() }
