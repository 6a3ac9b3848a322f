// Package vfs gives one application its files: the tree of mounts, open files and descriptor tables,
// their saved form, and the rollback of the host's files to a checkpoint.
//
// Every path is resolved here, a name at a time, in the guest's tree. Saved state and the journal
// hold only such paths, so they reach no further than the guest itself could. What fails through
// the guest's fault fails with an [abi.Errno]. Nothing here is safe for concurrent use.
//
// The files of a mount are kept by its back end; backend.go has the interfaces. Only the files named
// host_*.go reach the host, through the packages host and journal.
package vfs

import (
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs/journal"
	"github.com/ssisim/ssisim/internal/kernel/waitq"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
	"github.com/ssisim/ssisim/vmm"
)

// ID is the identity of a file as the guest sees it. It stays the same across a restart.
type ID = journal.ID

// Config is what the files of an application depend on.
type Config struct {
	// Mounts are all that the guest sees of the host. Of two at one place, the later counts.
	Mounts []*ssiv1.Mount
	// Hidden are paths of the host that no mount shows.
	Hidden []string
	// JournalDir holds the undo journal. Without one, a restart does not roll files back.
	JournalDir string
	// LeaveFiles restarts with the host's files as they are, whoever changed them.
	LeaveFiles bool
	// LeavePaths does the same for some files and directories only, by the guest's paths.
	LeavePaths []string
	// Client has the regular files that the application gets as open descriptors.
	Client Client
	// Continues says that the state comes from [FS.HandOver] and nothing has run since, so there is
	// nothing to roll back or to check.
	Continues bool
	// Guard can forbid each change to the host's files or the journal.
	Guard journal.Guard
	// WaitsForRoom, if it is set, is asked when the journal's disk is full. If so, the change fails
	// with [ErrNoRoom], and is to be tried again.
	WaitsForRoom func() bool

	// UID and GID own the files that live in memory.
	UID, GID uint32
	// Group holds the content of mapped files and of those in memory.
	Group *vmm.Group
	// MemoryBytes is the size of the node's memory, if it is known.
	MemoryBytes uint64
	// Now reads the guest's clock.
	Now func() time.Time
	// Random fills a buffer for /dev/urandom.
	Random func([]byte)
	// Notice, if it is set, tells the user one line about something that is not as on Linux.
	Notice func(string)
	// Executes, if it is set, reports whether a process is running the program in an object.
	Executes func(vmm.ID) bool
	// MapsWritably reports whether a process has a shared mapping of an object that is or can be made writable.
	MapsWritably func(vmm.ID) bool
	// Signal tells the owner of a description that its lease is being broken.
	Signal func(*Description, abi.PollReason)
	// Queues, if they are set, have the calls that wait for a lock.
	Queues waitq.Queues

	// Relay returns a stream's file in place of an inherited one that the client no longer has.
	// The application had got to a position in that, which was of the given size.
	Relay func(stream uint32, size, position int64, flags uint32) File
	// OpenFIFO returns one end of the pipe that belongs to a FIFO.
	OpenFIFO func(id ID, stat abi.Stat, flags uint32) (File, error)
	// OpenTerminal opens /dev/tty, /dev/ptmx, or one of the names in /dev/pts that Terminals lists.
	OpenTerminal func(path string, flags uint32) (File, error)
	Terminals    func() []string
	// Proc, if it is set, is /proc as the process sees it whose call is being carried out.
	Proc Proc
	// Sys is to /sys what a [Proc] is to /proc.
	Sys Proc
	// LoadForeign is the inverse of [Foreign.Save]. All descriptions exist when it is called, but
	// their files may not yet.
	LoadForeign func(fs *FS, saved proto.Message) (File, error)
}

// FS is the files of one application.
type FS struct {
	config Config // a copy, to whose LeavePaths a rollback may add

	host   *hostFS   // the back end of all of [Config.Mounts]
	memory *memoryFS // that of /dev/shm and memfd_create

	// The tree of mounts does not change once it is built.
	mounts   map[string]*mount   // by guest path
	toward   map[string][]string // by guest directory: the names in it that are or lead to mounts
	scaffold *mount              // has the directories that only lead to mounts, and /sys

	nodes     map[ID]*node // of all back ends
	lastInode uint64       // how many numbers [FS.NewInode] has given out

	// Each of these is in its map while it has references. The last id is the highest ever given out.
	descriptions    map[DescriptionID]*Description
	lastDescription DescriptionID
	tables          map[TableID]*Table
	lastTable       TableID
	contexts        map[ContextID]*Context
	lastContext     ContextID

	copiedBytes int                            // the sum of [Description.copiedBytes]
	locks       lockTable                      // the advisory locks that the application holds
	owned       map[DescriptionID]*Description // those that have an owner
	leased      []*Description                 // those that have a lease

	watchers   map[ID][]Watcher // by the file that they watch, oldest first
	lastCookie uint32           // of a rename
}

// New returns the files of an application at its beginning. If the journal shows that it has run
// before, the host's files are first rolled back.
func New(config Config) (*FS, error) {
	return start(config, func(fs *FS) error { return fs.host.begin() })
}

func start(config Config, fill func(*FS) error) (*FS, error) {
	fs := &FS{
		config: config, nodes: map[ID]*node{}, locks: lockTable{}, owned: map[DescriptionID]*Description{}, watchers: map[ID][]Watcher{},
		descriptions: map[DescriptionID]*Description{}, tables: map[TableID]*Table{}, contexts: map[ContextID]*Context{},
	}
	fs.host, fs.memory = newHostFS(fs), newMemoryFS(fs)
	fs.mountBuiltIn()
	err := fs.host.mountAll()
	if err == nil {
		err = fill(fs)
	}
	if err != nil {
		fs.Close()
		return nil, err
	}
	fs.host.guardJournal()
	return fs, nil
}

// Close lets go of the host's files as a crash would, writing nothing. A mapped file stays open
// for reading until its object ends.
func (fs *FS) Close() {
	for _, n := range fs.nodes {
		n.opens = 0
	}
	fs.host.close()
}

func (fs *FS) now() abi.FileTime {
	now := fs.config.Now()
	return abi.FileTime{Sec: now.Unix(), Nsec: int64(now.Nanosecond())}
}

func (fs *FS) notice(format string, args ...any) {
	if fs.config.Notice != nil {
		fs.config.Notice(fmt.Sprintf(format, args...))
	}
}
