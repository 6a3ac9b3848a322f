//go:build !linux

package vmm

func preferHugePages([]byte) {}
