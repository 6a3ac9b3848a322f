package relay

import (
	"errors"
	"io"
	"net"
	"sync"

	"github.com/ssisim/ssisim/internal/kernel/socket"
	"github.com/ssisim/ssisim/internal/network/relay/relaypb"
)

// A connection is a client with two goroutines, one for each direction. The lock of its Ports guards it.
type connection struct {
	ledger
	ports   *Ports
	client  *net.TCPConn
	changed *sync.Cond
	over    bool
}

func reset(client *net.TCPConn) {
	_ = client.SetLinger(0) // or it is closed already
	_ = client.Close()
}

// abort resets the connection on both sides.
func (c *connection) abort() {
	if !c.over {
		reset(c.client)
		c.ports.drop(c.id)
		c.forget()
	}
}

func (c *connection) forget() {
	c.over = true
	delete(c.ports.connections, c.id)
	<-c.ports.places
	c.changed.Broadcast()
}

// unlocked does I/O.
func (c *connection) unlocked(transfer func([]byte) (int, error), p []byte) (int, error) {
	c.ports.mu.Unlock()
	defer c.ports.mu.Lock()
	return transfer(p)
}

// read takes from the client as fast as the guest reads.
func (c *connection) read() {
	c.ports.mu.Lock()
	defer c.ports.mu.Unlock()
	for buffer := make([]byte, socket.ClientWindow/2); !c.over && !c.inputEnded && !c.guestIsDone(); {
		if c.room() == 0 {
			c.changed.Wait()
			continue
		}
		switch n, err := c.unlocked(c.client.Read, buffer[:min(len(buffer), c.room())]); {
		case c.over || c.guestIsDone():
		case err != nil && !errors.Is(err, io.EOF):
			c.abort()
		default:
			c.ports.send(c.fromClient(buffer[:n], err != nil))
		}
	}
}

// write gives the client the guest's output, and then ends the connection as the guest has.
func (c *connection) write() {
	c.ports.mu.Lock()
	defer c.ports.mu.Unlock()
	for finished := false; !c.over; {
		switch {
		case len(c.output) > 0:
			if n, err := c.unlocked(c.client.Write, c.output); err != nil {
				c.abort()
			} else if request := c.toClient(n); !c.over && !c.guestIsDone() {
				c.ports.send(request)
			}
		case c.ending == relaypb.Ending_ENDING_RESET:
			c.abort()
		case c.ending == relaypb.Ending_ENDING_CLOSED:
			_ = c.client.Close() // Nobody is left to tell.
			c.forget()
		case c.ending == relaypb.Ending_ENDING_FINISHED && !finished:
			finished, _ = true, c.client.CloseWrite() // or the next read fails
		default:
			c.changed.Wait()
		}
	}
}
