package checkpointer

import (
	"fmt"
	"slices"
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

// RemoveVersions deletes versions, except for the pages that others read. It deletes none if one
// is unknown or being read, or if a running application builds on it.
func (s *Store) RemoveVersions(id AppID, versions ...Version) (Pruned, error) {
	a, err := s.app(id)
	if err != nil {
		return Pruned{}, err
	}
	p, err := a.startPruning()
	if err != nil {
		return Pruned{}, err
	}
	defer p.lock.unlock()
	versions = slices.Compact(slices.Sorted(slices.Values(versions)))
	for _, v := range versions {
		if !a.has(v) {
			return Pruned{}, a.unknownVersion(v)
		}
		claim, err := p.claim(v)
		if err != nil {
			return Pruned{}, appError(id, fmt.Errorf("cannot remove version %d: %w", v, err))
		}
		defer claim.unlock()
	}
	for _, v := range versions {
		if err := p.retire(v); err != nil {
			return p.result, err
		}
	}
	err = p.collect()
	return p.result, err
}
