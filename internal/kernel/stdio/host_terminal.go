package stdio

import (
	"io"
	"os"
	"sync"

	"golang.org/x/sys/unix"

	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// hostTerminal makes the client's terminal edit lines and echo as the guest's would.
// The keys that send signals stay the client's.
type hostTerminal struct {
	mu       sync.Mutex
	fd       int
	original *unix.Termios // nil until the modes are first changed
	restored bool
}

func (t *hostTerminal) set(stdin io.Reader, request *ssiv1.InputRequest) {
	t.mu.Lock()
	defer t.mu.Unlock()
	file, isFile := stdin.(*os.File)
	if !isFile || t.restored || t.original == nil && !request.ByKey && !request.Silent {
		return
	}
	if t.original == nil {
		t.fd = int(file.Fd())
		original, err := unix.IoctlGetTermios(t.fd, getTermios)
		if err != nil {
			return
		}
		t.original = original
	}
	modes := *t.original
	if request.ByKey {
		modes.Lflag &^= unix.ICANON
		modes.Cc[unix.VMIN], modes.Cc[unix.VTIME] = 1, 0
	}
	if request.Silent {
		modes.Lflag &^= unix.ECHO
	}
	_ = unix.IoctlSetTermios(t.fd, setTermios, &modes) // A terminal that refuses still gives input.
}

func (t *hostTerminal) restore() {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.restored = true; t.original != nil {
		_ = unix.IoctlSetTermios(t.fd, setTermios, t.original) // It may have hung up.
	}
}
