// Package vfs gives one application its files.
package vfs

// ID is the identity of a file as the guest sees it. It stays the same across a restart.
type ID struct{ Dev, Ino uint64 }

// FS is the files of one application.
type FS struct {
	descriptions    map[DescriptionID]*Description
	lastDescription DescriptionID
	tables          map[TableID]*Table
	lastTable       TableID
	locks           lockTable
}

type lockTable struct{}

func (lockTable) releaseDescription(*Description)     {}
func (lockTable) releaseRecords(*Table, *Description) {}
