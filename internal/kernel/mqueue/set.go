// Package mqueue is POSIX message queues. They are private to one application, and end with it.
package mqueue

import (
	"cmp"
	"fmt"
	"maps"
	"slices"
	"strings"

	"google.golang.org/protobuf/proto"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/anon"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// Linux's limits for an ordinary user, in /proc/sys/fs/mqueue. The first two are also the defaults.
const MaxMessages, MaxSize, MaxQueues = 10, 8192, 256

// Set is the queues of one application.
type Set struct {
	host   *anon.Host
	notify Notifier
	queues map[uint64]*queue // by inode
}

// A Notifier tells a process that a message has come or, if not arrived, that it will not be told.
type Notifier func(n *ssiv1.QueueNotification, arrived bool)

// NewSet returns a set without queues.
func NewSet(host *anon.Host, notify Notifier) *Set { return &Set{host, notify, map[uint64]*queue{}} }

func (s *Set) add(state *ssiv1.MessageQueueState) (*queue, error) {
	q := &queue{Node: s.host.Node(anon.Kind{Name: "mqueue", Mode: abi.S_IFREG | state.Permissions}, &state.Node), set: s, state: state}
	if state.MaxMessages <= 0 || state.MaxMessages > MaxMessages || state.MaxSize <= 0 || state.MaxSize > MaxSize {
		return nil, abi.EINVAL
	}
	if err := s.host.Quota.Take(q.capacity()); err != nil {
		return nil, err
	}
	s.queues[q.Inode()] = q
	return q, nil
}

func (s *Set) named(name string) (*queue, error) {
	switch {
	case name == "":
		return nil, abi.ENOENT
	case strings.Contains(name, "/"), name == ".", name == "..":
		return nil, abi.EACCES
	case len(name) > abi.NAME_MAX:
		return nil, abi.ENAMETOOLONG
	}
	for _, q := range s.queues {
		if string(q.state.Name) == name && !q.state.Unlinked {
			return q, nil
		}
	}
	return nil, nil
}

// Open is mq_open. A new queue has the attributes, unless they are nil. All queues together keep within limit bytes.
func (s *Set) Open(name string, flags, permissions uint32, attributes *abi.MqAttr, limit uint64) (*File, error) {
	q, err := s.named(name)
	wanted := [...]uint32{abi.O_RDONLY: 0o400, abi.O_WRONLY: 0o200, abi.O_RDWR: 0o600, abi.O_ACCMODE: 0}[flags&abi.O_ACCMODE]
	switch {
	case err != nil:
	case q == nil && flags&abi.O_CREAT == 0:
		err = abi.ENOENT
	case q == nil:
		q, err = s.create(name, permissions, cmp.Or(attributes, &abi.MqAttr{MaxMessages: MaxMessages, MaxSize: MaxSize}), limit)
	case flags&(abi.O_CREAT|abi.O_EXCL) == abi.O_CREAT|abi.O_EXCL:
		err = abi.EEXIST
	case wanted == 0:
		err = abi.EINVAL
	case q.state.Permissions&wanted != wanted && s.host.UID != 0:
		err = abi.EACCES
	}
	if err != nil {
		return nil, err
	}
	return q.open(), nil
}

func (s *Set) create(name string, permissions uint32, attributes *abi.MqAttr, limit uint64) (*queue, error) {
	if len(s.queues) >= MaxQueues {
		return nil, abi.ENOSPC
	}
	q, err := s.add(&ssiv1.MessageQueueState{
		Node: s.host.NewInode(), Name: []byte(name), Permissions: permissions, MaxMessages: attributes.MaxMessages, MaxSize: attributes.MaxSize,
	})
	if err != nil {
		return nil, err
	}
	var total uint64
	for _, each := range s.queues {
		total += uint64(each.capacity())
	}
	if total > limit {
		q.unlink()
		return nil, abi.EMFILE
	}
	return q, nil
}

// Unlink is mq_unlink.
func (s *Set) Unlink(name string) error {
	q, err := s.named(name)
	if q == nil {
		return cmp.Or[error](err, abi.ENOENT)
	}
	q.unlink()
	return nil
}

// Save returns a copy of the queues. Their descriptors are saved as open files.
func (s *Set) Save() (states []*ssiv1.MessageQueueState) {
	for _, inode := range slices.Sorted(maps.Keys(s.queues)) {
		states = append(states, proto.CloneOf(s.queues[inode].state))
	}
	return states
}

// Load fills an empty set with what was saved.
func (s *Set) Load(states []*ssiv1.MessageQueueState) error {
	for _, state := range states {
		if _, err := s.add(proto.CloneOf(state)); err != nil {
			return fmt.Errorf("restoring message queues: %w", err)
		}
	}
	return nil
}

// Reopen returns the open queue that was saved as file.
func (s *Set) Reopen(file *ssiv1.MessageQueueFile) (vfs.File, error) {
	q := s.queues[file.Queue]
	if q == nil {
		return nil, fmt.Errorf("message queue %d is not in the image", file.Queue)
	}
	return q.open(), nil
}
