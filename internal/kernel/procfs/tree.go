package procfs

import (
	"fmt"
	"maps"
	"slices"
	"strconv"
	"strings"

	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/kernel/vfs"
)

// node is a file or a directory.
type node struct {
	vfs.Entry
	children func() dir
	// unlisted, if it is set, finds the names in a directory that its listing leaves out.
	unlisted func(name string) (node, bool)
}

// setting is a file with one line, which a write replaces.
func setting(value any, set func(string) error) node {
	n := oneLine("%v", value)
	n.Mode, n.WriteAt = n.Mode|0o200, func(p []byte, _ int64) (int, error) {
		if err := set(string(p)); err != nil {
			return 0, err
		}
		return len(p), nil
	}
	return n
}

func magicLink(target string) node {
	n := link(target)
	n.Magic = true
	return n
}

type dir map[string]node

func file(content func() string) node {
	return node{Entry: vfs.Entry{Mode: abi.S_IFREG | 0o444, Content: func() []byte { return []byte(content()) }}}
}

func oneLine(format string, values ...any) node {
	return file(func() string { return fmt.Sprintf(format+"\n", values...) })
}

func link(target string) node {
	return node{Entry: vfs.Entry{Mode: abi.S_IFLNK | 0o777, Target: target}}
}

func openFile(d *vfs.Description) node {
	return node{Entry: vfs.Entry{Mode: abi.S_IFLNK | 0o700, Open: d}}
}

func directory(children func() dir) node {
	names := func() []string { return slices.Sorted(maps.Keys(children())) }
	return node{Entry: vfs.Entry{Mode: abi.S_IFDIR | 0o555, Names: names}, children: children}
}

func (d dir) node() node { return directory(func() dir { return d }) }

func (n node) entry(path string) (vfs.Entry, bool) {
	for name := range strings.FieldsFuncSeq(path, func(r rune) bool { return r == '/' }) {
		if n.children == nil {
			return vfs.Entry{}, false
		}
		next, found := n.children()[name]
		if !found && n.unlisted != nil {
			next, found = n.unlisted(name)
		}
		if n = next; !found {
			return vfs.Entry{}, false
		}
	}
	return n.Entry, true
}

// values is a directory of files with one line each.
func values(all map[string]any) dir {
	d := dir{}
	for name, value := range all {
		d[name] = oneLine("%v", value)
	}
	return d
}

func (d dir) with(name string, n node) dir {
	d[name] = n
	return d
}

func idName(id int32) string { return strconv.Itoa(int(id)) }
