package stdio

import (
	"io"
	"io/fs"
	"os"

	"golang.org/x/sys/unix"
	"golang.org/x/term"

	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// Describe says what the client's streams are. Nil is /dev/null, and what is no file is a pipe.
func Describe(stdin io.Reader, stdout, stderr io.Writer) *ssiv1.StreamLayout {
	layout := &ssiv1.StreamLayout{Input: describe(stdin), Output: describe(stdout), Error: describe(stderr)}
	out, err := statOf(stdout), statOf(stderr)
	layout.Joined = out != nil && err != nil && os.SameFile(out, err)
	return layout
}

func statOf(stream any) fs.FileInfo {
	if file, ok := stream.(*os.File); ok {
		if stat, err := file.Stat(); err == nil {
			return stat
		}
	}
	return nil
}

func describe(stream any) *ssiv1.StreamInfo {
	info := &ssiv1.StreamInfo{Kind: ssiv1.StreamKind_STREAM_KIND_PIPE}
	stat := statOf(stream)
	if stream == nil || stat != nil && isNull(stat) {
		info.Kind = ssiv1.StreamKind_STREAM_KIND_NULL
	} else if stat != nil {
		describeFile(info, stream.(*os.File), stat)
	}
	return info
}

func isNull(stat fs.FileInfo) bool {
	null, err := os.Stat(os.DevNull)
	return err == nil && os.SameFile(stat, null)
}

func describeFile(info *ssiv1.StreamInfo, file *os.File, stat fs.FileInfo) {
	switch {
	case stat.Mode().IsRegular():
		position, err := file.Seek(0, io.SeekCurrent)
		if err != nil {
			return
		}
		flags, err := unix.FcntlInt(file.Fd(), unix.F_GETFL, 0)
		info.Kind, info.Size, info.Position = ssiv1.StreamKind_STREAM_KIND_FILE, stat.Size(), position
		info.Append = err == nil && flags&unix.O_APPEND != 0
	case stat.Mode()&fs.ModeCharDevice != 0 && term.IsTerminal(int(file.Fd())):
		info.Kind = ssiv1.StreamKind_STREAM_KIND_TERMINAL
		if columns, rows, err := term.GetSize(int(file.Fd())); err == nil {
			info.Rows, info.Columns = uint32(rows), uint32(columns)
		}
	}
}
