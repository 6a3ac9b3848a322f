package node

import (
	"errors"
	"fmt"

	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

var errMountRefused = errors.New("it is not within the node's own mounts")

// permitMounts keeps what a daemon's guest sees within the daemon's mounts, whether a client or
// the store asks for more.
func (a *application) permitMounts() error {
	if !a.isOnDaemon() {
		return nil
	}
	config := a.host.boot.node.config
	for _, m := range a.spec.GetMounts() {
		if vfs.Permit([]*ssiv1.Mount{m}, config.Mounts) != nil {
			access := "reading"
			if m.GetWritable() {
				access = "writing"
			}
			return fmt.Errorf("%s cannot mount %q for %s: %w", config.Name, m.GetHost(), access, errMountRefused)
		}
	}
	return nil
}
