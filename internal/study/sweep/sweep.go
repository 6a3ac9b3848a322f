// Package sweep tells a user how to checkpoint a program. It has the program recorded once, has the
// record evaluated for many intervals and policies, and reports in words, HTML, JSON and CSV.
package sweep

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"

	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/stdio"
	"github.com/ssisim/ssisim/internal/study/sweep/predict"
	"github.com/ssisim/ssisim/internal/study/sweep/recorder"
	"github.com/ssisim/ssisim/internal/study/sweep/trace"
	"github.com/ssisim/ssisim/internal/ui/console"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// The files of a sweep.
const (
	recordName = "sweep.record"
	reportName = "report.html"
	jsonName   = "results.json"
	csvName    = "results.csv"
)

// Options says what to assume, and where the results go.
type Options struct {
	predict.Assumptions
	// MachineFlags give ssi run the same profile.
	MachineFlags []string
	// Engine runs the program.
	Engine cpu.Engine
	// Dir gets the files, and is made if need be.
	Dir string
	// Hidden are paths that the program does not see.
	Hidden []string
	// Streams are the descriptors that the launch describes, unless it has only the standard ones.
	Streams *stdio.Inheritance
	// Quiet leaves out the progress and the recommendation.
	Quiet bool
}

// Program records an application on this process's standard streams, reports on it, and returns its
// record. If ctx ends first, that covers the run so far.
func Program(ctx context.Context, spec *ssiv1.ApplicationSpec, options Options) (*trace.Record, error) {
	if err := options.prepare(); err != nil {
		return nil, err
	}
	terminal := console.New(os.Stdout, os.Stderr)
	defer terminal.Close("")
	recording := recorder.Options{
		Profile: options.Profile, Engine: options.Engine, Hidden: options.Hidden,
		Stdin: os.Stdin, Stdout: terminal.Share(os.Stdout), Stderr: terminal.Share(os.Stderr),
	}
	if recording.Warn = terminal.Notice; options.Streams != nil {
		recording.Others, recording.Direct = options.Streams.Others, options.Streams.Direct
		for _, text := range stdio.Omissions(options.Streams.Omitted, spec.GetLaunch().GetArgs()) {
			terminal.Notice(text)
		}
	}
	if !options.Quiet {
		recording.Observe = newProgress(terminal).show
	}
	record, err := recorder.Record(ctx, spec, recording)
	if err != nil {
		return nil, err
	}
	if err := options.save(record); err != nil {
		return nil, err
	}
	if !options.Quiet {
		terminal.Status("comparing intervals and policies")
	}
	summary, err := options.evaluate(record)
	if summary != "" {
		terminal.Close("\n" + summary)
	}
	return record, err
}

// Saved reports on the record in a file, or in the directory of an earlier sweep.
func Saved(path string, options Options, output io.Writer) error {
	if stat, err := os.Stat(path); err == nil && stat.IsDir() {
		path = filepath.Join(path, recordName)
	}
	record, err := trace.Load(path)
	if err != nil {
		return err
	}
	if err := options.prepare(); err != nil {
		return err
	}
	summary, err := options.evaluate(record)
	if err == nil {
		_, err = io.WriteString(output, summary)
	}
	return err
}

// prepare refuses what would otherwise fail only after the run.
func (o Options) prepare() error {
	if o.MTBF <= 0 {
		return errors.New("the mean time between failures must be more than 0")
	}
	if err := os.MkdirAll(o.Dir, 0o777); err != nil {
		return fmt.Errorf("cannot write the results: %w", err)
	}
	probe, err := os.CreateTemp(o.Dir, "")
	if err != nil {
		return fmt.Errorf("cannot write the results in %s: %w", o.Dir, errors.Unwrap(err))
	}
	return errors.Join(probe.Close(), os.Remove(probe.Name()))
}

func (o Options) save(record *trace.Record) error {
	content, err := record.Encode()
	if err != nil {
		return err
	}
	return o.write(recordName, content)
}

// write replaces a file in one step, so that a kill leaves the old one or the new.
func (o Options) write(name string, content []byte) error {
	path := filepath.Join(o.Dir, name)
	if err := os.WriteFile(path+".new", content, 0o666); err != nil {
		return errors.Join(err, os.RemoveAll(path+".new"))
	}
	return os.Rename(path+".new", path)
}

// A report is a record and what follows from it.
type report struct {
	Options
	*predict.Prediction
	record    *trace.Record
	byStorage []storageAdvice
	byRank    *byRank // nil unless it is an MPI job
}

// reportOn withholds the advice from a run that has a [report.problem].
func (o Options) reportOn(record *trace.Record) *report {
	r := &report{Options: o, Prediction: predict.From(record, o.Assumptions), record: record}
	if r.problem() != "" {
		r.Advice = predict.Advice{}
	}
	r.byStorage, r.byRank = r.adviseByStorage(), r.splitByRank()
	return r
}

// evaluate writes the results, and returns the text for the terminal.
func (o Options) evaluate(record *trace.Record) (summary string, err error) {
	r := o.reportOn(record)
	for _, file := range []struct {
		name  string
		write func(io.Writer) error
	}{{jsonName, r.writeJSON}, {csvName, r.writeCSV}, {reportName, r.writeHTML}} {
		var content bytes.Buffer
		if err := file.write(&content); err != nil {
			return "", err
		}
		if err := o.write(file.name, content.Bytes()); err != nil {
			return "", err
		}
	}
	if o.Quiet && r.problem() == "" {
		return "", nil
	}
	return r.summary(), nil
}
