package vfs

import (
	"fmt"
	"os"
	"testing"

	"github.com/ssisim/ssisim/internal/kernel/abi"
)

func TestOpenFilesKeepBoundedCopies(t *testing.T) {
	w := newWorld(t)
	w.must(os.Mkdir(w.hostPath("wide"), 0o700))
	for i := range 40 {
		w.hostWrite(fmt.Sprintf("wide/%0200d", i), "")
	}
	content := make([]byte, maxCopiedBytes/4+1)
	w.config.Sys = func(name string) (Entry, bool) {
		if name == "" {
			return Entry{Mode: abi.S_IFDIR | 0o555}, true
		}
		return Entry{Mode: abi.S_IFREG | 0o444, Content: func() []byte { return content }}, true
	}
	w.must(w.start())

	var last *Description
	for range 4 {
		last = w.open("/sys/large", abi.O_RDONLY)
	}
	w.fails(w.openError("/sys/large", abi.O_RDONLY), abi.ENOMEM)
	takeAll := func(DirEntry) bool { return true }
	wide := w.open("wide", abi.O_DIRECTORY)
	w.fails(wide.ReadDir(nil, takeAll), abi.ENOMEM)
	w.must(w.open(".", abi.O_DIRECTORY).ReadDir(nil, takeAll))

	last.Release()
	w.must(wide.ReadDir(nil, takeAll))
}
