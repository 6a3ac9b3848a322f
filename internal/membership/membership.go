// Package membership tells the members of a cluster about each other, through memberlist.
package membership

import (
	"crypto/rand"
	"errors"
	"fmt"
	"io"
	"log"
	"net/netip"
	"slices"
	"sync"
	"time"

	"github.com/hashicorp/memberlist"
	"google.golang.org/protobuf/proto"

	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// rejoinInterval is how often a member looks for seeds that it has lost: after a long partition
// each side has forgotten the other, and only another join heals that.
const rejoinInterval = 5 * time.Second

// reclaimTime is how soon a dead member may come back at another address. Unset, it never may.
const reclaimTime = time.Millisecond

// Config says where and with whom a member gossips.
type Config struct {
	// Name is unique in the cluster.
	Name string
	// Address is both bound and advertised, so it cannot be a wildcard. Port 0 picks a free port.
	Address netip.AddrPort
	// Key encrypts the gossip. It has 16, 24 or 32 bytes.
	Key []byte
	// Seeds are members to join. The first member has none.
	Seeds []netip.AddrPort
}

// A Member is this process's place in the cluster. Its address outlasts its boots.
type Member struct {
	config Config
	link   *link
	view   *View

	list       *memberlist.Memberlist // nil between boots
	stopRejoin chan struct{}
	rejoining  sync.WaitGroup
}

// link keeps the member's ports across boots, so that nobody else can take them meanwhile.
type link struct{ *memberlist.NetTransport }

func (*link) Shutdown() error { return nil }

// Listen binds the member's ports. The member is silent until Boot.
func Listen(config Config) (*Member, error) {
	if ip := config.Address.Addr(); !ip.IsValid() || ip.IsUnspecified() {
		return nil, errors.New("gossip needs the IP address of one interface")
	}
	if err := memberlist.ValidateKey(config.Key); err != nil {
		return nil, fmt.Errorf("gossip key: %w", err)
	}
	transport, err := bind(config.Address)
	if err != nil {
		return nil, fmt.Errorf("gossip: %w", err)
	}
	config.Address = netip.AddrPortFrom(config.Address.Addr(), uint16(transport.GetAutoBindPort()))
	return &Member{config: config, link: &link{NetTransport: transport}, view: newView()}, nil
}

// bind tries several free TCP ports, because the UDP port of the same number may be taken.
func bind(address netip.AddrPort) (transport *memberlist.NetTransport, err error) {
	for range 10 {
		transport, err = memberlist.NewNetTransport(&memberlist.NetTransportConfig{
			BindAddrs: []string{address.Addr().String()},
			BindPort:  int(address.Port()),
			Logger:    log.New(io.Discard, "", 0),
		})
		if err == nil || address.Port() != 0 {
			break
		}
	}
	return transport, err
}

// NewBootID returns an id that no boot has had before.
func NewBootID() string { return rand.Text() }

// Address is where other members can join this one.
func (m *Member) Address() netip.AddrPort { return m.config.Address }

// View is what this member knows of the cluster's nodes.
func (m *Member) View() *View { return m.view }

// Boot starts to gossip, knowing nothing of earlier boots, and joins the seeds.
func (m *Member) Boot(info *ssiv1.MemberInfo) error {
	meta, err := proto.Marshal(info)
	if err != nil {
		return err
	}
	m.view.reset()
	if m.list, err = memberlist.Create(m.listConfig(meta)); err != nil {
		return fmt.Errorf("gossip: %w", err)
	}
	m.stopRejoin = make(chan struct{})
	if len(m.config.Seeds) == 0 {
		return nil
	}
	m.rejoining.Go(m.rejoin)
	// The seeds prefer what they know of an earlier boot. The first exchange makes us refute
	// that, and the second brings them the refutation without waiting for a round of gossip.
	for range 2 {
		if err := m.join(m.config.Seeds); err != nil {
			return err
		}
	}
	return nil
}

func (m *Member) listConfig(meta []byte) *memberlist.Config {
	c := memberlist.DefaultLANConfig()
	c.Name = m.config.Name
	c.Transport = m.link
	c.BindAddr, c.BindPort = m.config.Address.Addr().String(), int(m.config.Address.Port())
	c.AdvertiseAddr, c.AdvertisePort = c.BindAddr, c.BindPort
	c.SecretKey = m.config.Key
	c.Delegate = metadata(meta)
	c.Events = events{m.view}
	c.DeadNodeReclaimTime = reclaimTime
	c.EnableCompression = false
	c.LogOutput = io.Discard
	return c
}

func (m *Member) join(seeds []netip.AddrPort) error {
	addresses := make([]string, len(seeds))
	for i, seed := range seeds {
		addresses[i] = seed.String()
	}
	if _, err := m.list.Join(addresses); err != nil {
		return fmt.Errorf("no member of the cluster answers at %v", addresses)
	}
	return nil
}

func (m *Member) rejoin() {
	ticker := time.NewTicker(rejoinInterval)
	defer ticker.Stop()
	for {
		select {
		case <-m.stopRejoin:
			return
		case <-ticker.C:
			if lost := slices.DeleteFunc(slices.Clone(m.config.Seeds), m.view.gossipsAt); len(lost) > 0 {
				_ = m.join(lost) // the next tick tries again
			}
		}
	}
}

// Halt falls silent without a farewell, as a machine that loses power does. Boot may follow.
func (m *Member) Halt() {
	if m.list == nil {
		return
	}
	close(m.stopRejoin)
	m.rejoining.Wait()
	_ = m.list.Shutdown() // never fails
	m.list = nil
}

// Close halts the member and frees its ports.
func (m *Member) Close() {
	m.Halt()
	m.link.close()
}

// close discards what has arrived since the last boot, which the transport would wait for ever to hand over.
func (l *link) close() {
	closed := make(chan struct{})
	go func() {
		_ = l.NetTransport.Shutdown() // never fails
		close(closed)
	}()
	for {
		select {
		case <-l.PacketCh():
		case conn := <-l.StreamCh():
			_ = conn.Close()
		case <-closed:
			return
		}
	}
}

// metadata is a memberlist delegate that gossips nothing but itself.
type metadata []byte

func (m metadata) NodeMeta(int) []byte           { return m }
func (metadata) NotifyMsg([]byte)                {}
func (metadata) GetBroadcasts(_, _ int) [][]byte { return nil }
func (metadata) LocalState(bool) []byte          { return nil }
func (metadata) MergeRemoteState([]byte, bool)   {}
