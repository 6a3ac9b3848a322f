package membership

import (
	"bytes"
	"net/netip"
	"slices"
	"testing"
	"time"

	"go.uber.org/goleak"

	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// memberlist's Shutdown does not wait for a probe under way, which ends at its own time-out.
func TestMain(m *testing.M) {
	goleak.VerifyTestMain(m, goleak.IgnoreAnyFunction("github.com/hashicorp/memberlist.(*Memberlist).probeNode"))
}

var (
	loopback = netip.MustParseAddrPort("127.0.0.1:0")
	key      = bytes.Repeat([]byte{1}, 16)
)

func listen(t *testing.T, name string, key []byte, seeds ...netip.AddrPort) *Member {
	t.Helper()
	m, err := Listen(Config{Name: name, Address: loopback, Key: key, Seeds: seeds})
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(m.Close)
	return m
}

func boot(t *testing.T, m *Member, nodeAddress string) Node {
	t.Helper()
	info := &ssiv1.MemberInfo{BootId: NewBootID(), NodeAddress: nodeAddress}
	if err := m.Boot(info); err != nil {
		t.Fatal(err)
	}
	return Node{m.config.Name, info.BootId, nodeAddress}
}

func awaitNodes(t *testing.T, m *Member, want ...Node) {
	t.Helper()
	for timeout := time.After(time.Minute); ; {
		nodes, changed := m.View().Nodes()
		if slices.Equal(nodes, want) {
			return
		}
		select {
		case <-changed:
		case <-timeout:
			t.Fatalf("%s sees %v, want %v", m.config.Name, nodes, want)
		}
	}
}

func TestQuickRestartsShowAsNewBoots(t *testing.T) {
	seed := listen(t, "grid", key)
	boot(t, seed, "")
	node := listen(t, "node1", key, seed.Address())
	for range 5 {
		awaitNodes(t, seed, boot(t, node, "an address"))
		node.Halt()
	}
}

func TestNodesAreInNaturalOrder(t *testing.T) {
	seed := listen(t, "grid", key)
	boot(t, seed, "")
	ten := boot(t, listen(t, "node10", key, seed.Address()), "a")
	two := boot(t, listen(t, "node2", key, seed.Address()), "b")
	awaitNodes(t, seed, two, ten)
}

func TestDeadNodeMayReturnAtAnotherAddress(t *testing.T) {
	if testing.Short() {
		t.Skip("waits for gossip to notice a death")
	}
	seed := listen(t, "grid", key)
	boot(t, seed, "")
	old := listen(t, "node1", key, seed.Address())
	awaitNodes(t, seed, boot(t, old, "old"))
	old.Halt()
	awaitNodes(t, seed)
	time.Sleep(2 * reclaimTime)
	awaitNodes(t, seed, boot(t, listen(t, "node1", key, seed.Address()), "new"))
}

func TestStrangersAndWildcardsAreRefused(t *testing.T) {
	seed := listen(t, "grid", key)
	boot(t, seed, "")
	stranger := listen(t, "node1", bytes.Repeat([]byte{2}, 16), seed.Address())
	if stranger.Boot(&ssiv1.MemberInfo{NodeAddress: "a"}) == nil {
		t.Error("a member with another key joined")
	}
	for _, config := range []Config{{Key: key}, {Address: loopback}} {
		if _, err := Listen(config); err == nil {
			t.Errorf("%+v was accepted", config)
		}
	}
}
