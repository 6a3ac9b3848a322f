package membership

import (
	"bytes"
	"fmt"
	"net/netip"
	"slices"
	"testing"
	"time"

	"github.com/ssisim/ssisim/internal/testing/testenv"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// memberlist's Shutdown does not wait for a probe under way, which ends at its own time-out.
func TestMain(m *testing.M) { testenv.RunWithoutLeaks(m) }

var (
	loopback = netip.MustParseAddrPort("127.0.0.1:0")
	key      = bytes.Repeat([]byte{1}, 16)
)

func listen(t *testing.T, name string, key []byte, seeds ...netip.AddrPort) *Member {
	t.Helper()
	network := Network{Listen: loopback, GossipKey: key}
	for _, seed := range seeds {
		network.Seeds = append(network.Seeds, seed.String())
	}
	return listenOn(t, name, network)
}

func listenOn(t *testing.T, name string, network Network) *Member {
	t.Helper()
	m, err := Listen(name, network)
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
	return Node{m.name, info.BootId, nodeAddress}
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
			t.Fatalf("%s sees %v, want %v", m.name, nodes, want)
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
	testenv.Long(t) // waits for gossip to notice a death
	seed := listen(t, "grid", key)
	boot(t, seed, "")
	old := listen(t, "node1", key, seed.Address())
	awaitNodes(t, seed, boot(t, old, "old"))
	old.Halt()
	awaitNodes(t, seed)
	time.Sleep(2 * reclaimTime)
	awaitNodes(t, seed, boot(t, listen(t, "node1", key, seed.Address()), "new"))
}

func TestStrangersAndBadNetworksAreRefused(t *testing.T) {
	seed := listen(t, "grid", key)
	boot(t, seed, "")
	stranger := listen(t, "node1", bytes.Repeat([]byte{2}, 16), seed.Address())
	if stranger.Boot(&ssiv1.MemberInfo{NodeAddress: "a"}) == nil {
		t.Error("a member with another key joined")
	}
	for _, network := range []Network{
		{GossipKey: key},
		{Listen: loopback},
		{Listen: loopback, GossipKey: key, Advertise: netip.IPv4Unspecified()},
		{Listen: loopback, GossipKey: key, Seeds: []string{"no-port"}},
	} {
		if _, err := Listen("node2", network); err == nil {
			t.Errorf("%+v was accepted", network)
		}
	}
}

func TestDaemonFindsItsSeedByNameWheneverThatStarts(t *testing.T) {
	testenv.Slow(t)
	seed := listen(t, "grid", key)
	port := seed.Address().Port()
	node := listenOn(t, "node1", Network{Listen: loopback, GossipKey: key, Seeds: []string{fmt.Sprint("localhost:", port)}, Daemon: true})
	booted := boot(t, node, "an address")
	for range 2 {
		boot(t, seed, "")
		awaitNodes(t, seed, booted)
		seed.Halt()
	}
}

func TestFarewellIsHeardWithoutProbing(t *testing.T) {
	seed := listen(t, "grid", key)
	boot(t, seed, "")
	node := listen(t, "node1", key, seed.Address())
	awaitNodes(t, seed, boot(t, node, "an address"))
	_, changed := seed.View().Nodes()
	node.Leave()
	select {
	case <-changed:
	case <-time.After(farewellTimeout): // suspicion alone takes twice as long
	}
	if nodes, _ := seed.View().Nodes(); len(nodes) > 0 {
		t.Errorf("the seed still sees %v", nodes)
	}
}

func TestWildcardAdvertisesAnAddressThatOtherHostsReach(t *testing.T) {
	for _, test := range []struct{ name, seed, only, defaultRoute, want string }{
		{"the way to the seed", "10.1.0.9", "", "10.2.0.1", "10.1.0.1"},
		{"its own host's name", "127.0.1.1", "10.3.0.1", "10.2.0.1", "10.3.0.1"},
		{"that, with several interfaces", "127.0.1.1", "", "10.2.0.1", "10.2.0.1"},
		{"that, with no network", "127.0.1.1", "", "", "127.0.0.1"},
		{"no way to the seed", "10.9.0.9", "", "", "invalid IP"},
	} {
		routes := map[string]string{"10.1.0.9": "10.1.0.1", "127.0.1.1": "127.0.0.1", elsewhere.Addr().String(): test.defaultRoute}
		got, _ := chooseIP([]netip.AddrPort{netip.MustParseAddrPort(test.seed + ":7946")},
			func(to netip.AddrPort) (netip.Addr, error) { return netip.ParseAddr(routes[to.Addr().String()]) },
			func() (netip.Addr, error) { return netip.ParseAddr(test.only) })
		if got.String() != test.want {
			t.Errorf("%s: advertises %v, want %s", test.name, got, test.want)
		}
	}
}
