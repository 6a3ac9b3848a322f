package main

import (
	"cmp"
	"errors"
	"fmt"
	"os"

	"github.com/dustin/go-humanize"
	"github.com/spf13/pflag"

	"github.com/ssisim/ssisim/internal/base/timeline"
	"github.com/ssisim/ssisim/internal/base/words"
)

// traceFlags ask for a timeline.
type traceFlags struct {
	path  string
	kinds timeline.Kinds // 0 for all
	limit uint64         // 0 for the usual one

	file   *os.File
	writer *timeline.Writer // nil unless it is open
}

const usualTraceLimit = 256 << 20

func (f *traceFlags) declare(flags *pflag.FlagSet) {
	flags.StringVar(&f.path, "trace", "", "write a timeline that Perfetto opens to `FILE`")
	parsedFlag(flags, "trace-events", "KIND,...", "trace only these of faults, syscalls, checkpoints, migrations and kddm", func(list string) (err error) {
		f.kinds, err = timeline.ParseKinds(list)
		return err
	})
	parsedFlag(flags, "trace-limit", "SIZE", "the most that the trace may take (default: "+humanize.IBytes(usualTraceLimit)+")", func(text string) (err error) {
		if f.limit, err = humanize.ParseBytes(text); err != nil || f.limit < 1<<10 || f.limit > 1<<60 {
			return errors.New("want a size such as 50MiB, and at least 1KiB")
		}
		return nil
	})
}

func (f *traceFlags) open() (err error) {
	switch {
	case f.path == "" && (f.kinds != 0 || f.limit != 0):
		return errors.New("--trace-events and --trace-limit need --trace")
	case f.path == "":
		return nil
	}
	if f.file, err = os.Create(f.path); err != nil {
		return fmt.Errorf("cannot write the trace: %w", err)
	}
	f.writer = timeline.New(f.file, cmp.Or(f.kinds, timeline.All), int64(cmp.Or(f.limit, usualTraceLimit)))
	return nil
}

// close only tells of trouble, since the exit status is the program's.
func (f *traceFlags) close() {
	if f.writer == nil {
		return
	}
	dropped, err := f.writer.Close()
	if err = errors.Join(err, f.file.Close()); err != nil {
		fmt.Fprintln(os.Stderr, "ssi: cannot write the trace:", words.Printable(err.Error()))
	} else if dropped > 0 {
		fmt.Fprintf(os.Stderr, "ssi: %s has reached its limit, and lacks %s; see --trace-limit and --trace-events\n",
			words.Printable(f.path), words.Counted(dropped, "later event"))
	}
}
