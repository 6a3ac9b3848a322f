package vfs

import (
	"cmp"
	"errors"
	"fmt"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs/journal"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// RollbackError says why the host's files cannot be put back as they were at a checkpoint.
// [Config.LeaveFiles] restarts without trying.
type RollbackError struct {
	Path string // as the guest sees it; empty if the fault lies with the journal
	Err  error
}

func (e *RollbackError) Error() string {
	if e.Path == "" {
		return fmt.Sprintf("cannot roll the files back: %v", e.Err)
	}
	return fmt.Sprintf("cannot roll back %q: %v", e.Path, e.Err)
}

func (e *RollbackError) Unwrap() error { return e.Err }

func refusal(guestPath string, err error) error {
	if err == nil {
		return nil
	}
	return &RollbackError{guestPath, err}
}

// leave starts the journal afresh, with the files as they are standing for a mark.
func (fs *FS) leave(mark journal.Mark) (err error) {
	if fs.config.JournalDir != "" {
		fs.journal, err = journal.Restart(fs.config.JournalDir, mark)
	}
	return err
}

// rollBack puts the host's files back as they were when state was saved. It changes nothing unless
// all checks pass. Afterwards, the files that the journal mentions have nodes.
func (fs *FS) rollBack(state *ssiv1.FilesState, open func(dir string) (*journal.Journal, error)) (err error) {
	if fs.config.JournalDir == "" {
		return nil
	}
	if fs.journal, err = open(fs.config.JournalDir); err != nil {
		return refusal("", err)
	}
	fs.journal.Guard = fs.config.Guard
	history, err := fs.journal.Read(journal.Mark(state.GetJournalMark()))
	if err != nil {
		return refusal("", err)
	}
	happened := history.InDoubt() == nil || fs.tookEffect(history.InDoubt())
	if !happened {
		history.Retract()
	}
	a := audit{fs: fs, files: map[ID]*trace{}, expectations: map[ID]*expectation{}}
	if !history.Replaced {
		a.expectImage(state)
	}
	for r := range history.All {
		if err := a.replay(r); err != nil {
			return refusal(r.Path, err)
		}
	}
	if err := a.verify(&a.root, "/"); err != nil {
		return err
	}
	if err := fs.journal.Settle(happened); err != nil {
		return refusal("", err)
	}
	if err := fs.undo(history); err != nil {
		return err
	}
	for id, file := range a.files {
		if n := fs.nodes[id]; n != nil {
			n.times, n.changed = timesOf(file.first), false
		}
	}
	return nil
}

// tookEffect finds out whether a change was made that its maker did not live to confirm.
func (fs *FS) tookEffect(r *journal.Record) bool {
	at, err := fs.locate(r.Path)
	exists := err == nil && at.host != nil && at.exists()
	switch r.Kind {
	case journal.Create, journal.Link:
		return exists
	case journal.Remove, journal.Rename:
		return !exists
	case journal.Exchange:
		return exists && at.host.Stat.Ino != r.Stamp.Inode
	}
	return true
}

// expectImage tells the audit of the files that the application was using or had written.
func (a *audit) expectImage(state *ssiv1.FilesState) {
	open, accessed := map[ID]bool{}, map[ID]bool{}
	for _, d := range state.GetDescriptions() {
		id := loadID(d.GetNode())
		open[id], accessed[id] = true, accessed[id] || d.GetFlags()&abi.O_PATH == 0
	}
	for _, saved := range state.GetNodes() {
		if saved.GetInMemory() || len(saved.GetPaths()) == 0 {
			continue
		}
		id, stamp := loadID(saved.GetId()), loadStamp(saved.GetStamp())
		e := &expectation{inUse: open[id] || saved.GetMappedWritable()}
		switch regular := stamp.Type() == abi.S_IFREG; {
		case regular && (accessed[id] || saved.GetMappedWritable()):
			e.holds = stamp.Matches
		case e.inUse:
			e.holds = func(now journal.Stamp) bool { return now.Type() == stamp.Type() }
		case regular && saved.GetChanged():
			// Nobody watched the closed file, so its stamp may have been stale at the checkpoint.
			e.holds = func(now journal.Stamp) bool { return stamp.Matches(now) || now.Changed < state.GetHostTime() }
		default:
			continue
		}
		a.expect(id, string(saved.GetPaths()[0]), e)
	}
}

// reopen opens a file of the host again, though the application may have taken the permission away
// since it first did.
func (n *node) reopen(flags uint32) error {
	at, err := n.place()
	if err != nil {
		return err
	}
	if wantedPermissions(flags)&abi.W_OK != 0 && !at.mount.writable {
		return errNotWritable
	}
	if err = n.prepare(at, flags); !errors.Is(err, abi.EACCES) || at.host == nil {
		return err
	}
	times, mode := *n.ownTimes(), at.mode
	if n.fs.chmod(at, mode|0o600) != nil {
		return err
	}
	if at, err = n.place(); err == nil {
		err = cmp.Or(n.prepare(at, flags), n.fs.chmod(at, mode))
	}
	n.times = &times
	return err
}
