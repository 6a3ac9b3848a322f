package vfs

import "github.com/ssisim/ssisim/internal/kernel/abi"

// A description keeps a copy of the directory or the synthetic file that it reads. Once the copies
// pass maxCopiedBytes together, only small ones are made.
const maxCopiedBytes, smallCopy = 256 << 20, 4096

func (fs *FS) admitCopy(bytes int) error {
	if bytes > smallCopy && fs.copiedBytes > maxCopiedBytes {
		return abi.ENOMEM
	}
	return nil
}

func (d *Description) setCopiedBytes(bytes int) {
	d.fs.copiedBytes += bytes - d.copiedBytes
	d.copiedBytes = bytes
}

func listingBytes(names []string) (bytes int) {
	const stringHeader = 16
	for _, name := range names {
		bytes += stringHeader + len(name)
	}
	return bytes
}
