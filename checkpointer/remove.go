package checkpointer

import (
	"errors"
	"fmt"
)

// Remove deletes an application with all its versions. It fails with [ErrRunning] on one that is
// running. The id is not given out again.
func (s *Store) Remove(id AppID) error {
	a, err := s.app(id)
	if err != nil {
		return err
	}
	lock, err := s.lock()
	if err != nil {
		return err
	}
	defer lock.unlock()
	running, err := a.lockRun()
	if err != nil {
		return err
	}
	defer running.unlock()
	if err := recordIssued(s.disk, s.dir, id); err != nil {
		return err
	}
	return discard(s.disk, a.dir)
}

// RemoveVersion deletes one version, except for the pages that other versions read. It refuses one
// that is being read, or that a running application builds on.
func (s *Store) RemoveVersion(id AppID, v Version) (Pruned, error) {
	a, err := s.app(id)
	if err != nil {
		return Pruned{}, err
	}
	p, err := a.startPruning()
	if err != nil {
		return Pruned{}, err
	}
	defer p.lock.unlock()
	if !a.has(v) {
		return Pruned{}, a.unknownVersion(v)
	}
	switch err = p.retire(v); {
	case err == nil:
		err = p.collect()
	case errors.Is(err, errLocked):
		err = appError(id, fmt.Errorf("cannot remove version %d: %w", v, err))
	}
	return p.result, err
}
