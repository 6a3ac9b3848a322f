//go:build !linux

package tlb

func avoidHugePages([]byte) {}
