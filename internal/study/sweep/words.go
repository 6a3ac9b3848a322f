package sweep

import (
	"cmp"
	"fmt"
	"path/filepath"
	"slices"
	"strings"

	"github.com/ssisim/ssisim/internal/base/exit"
	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/cpu"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/study/sweep/predict"
	"github.com/ssisim/ssisim/internal/study/sweep/trace"
	"github.com/ssisim/ssisim/internal/ui/web"
)

const (
	// hopelessPercent is the overhead beyond which the figure no longer matters.
	hopelessPercent = 10_000
	// fewCheckpoints is how many it takes for their mean cost to say much.
	fewCheckpoints = 5
)

func seconds(s float64) string {
	switch {
	case s >= predict.Never:
		return "for ever"
	case s >= 3600:
		return words.Count.Format(s/3600) + " h"
	case s >= 300:
		return words.Count.Format(s/60) + " min"
	}
	return words.Seconds.Format(s)
}

func percent(p float64) string {
	if p > hopelessPercent {
		return "over " + words.Percent.Format(hopelessPercent)
	}
	return words.Percent.Format(p)
}

// flags returns the recommended arguments of ssi run.
func (r *report) flags() []string {
	switch {
	case r.problem() != "":
		return []string{}
	case r.Advice.Interval == 0:
		return []string{"--checkpoint-every", "0"}
	}
	flags := append(r.Advice.Flags(r.Advice.Interval, r.Keep), r.MachineFlags...)
	if r.hasOtherCPU() && !slices.Contains(flags, "--cpu") { // The program may need the one that it was recorded on.
		flags = append(flags, "--cpu", r.cpu())
	}
	return flags
}

func (r *report) hasOtherCPU() bool { return r.cpu() != cmp.Or(r.Profile.CPU, cpu.Core2.String()) }

// problem says why the record is no ground for advice, or is empty.
func (r *report) problem() string {
	record := r.record
	refused := slices.DeleteFunc(slices.Clone(record.Steps), func(s trace.Step) bool { return s.Refusal == "" })
	switch signal := abi.Signal(record.ExitCode - exit.BySignal(0)); {
	case record.Crash != "":
		return record.Crash
	case !record.Interrupted && record.ExitCode > exit.BySignal(0) && record.ExitCode < exit.BySignal(32):
		return fmt.Sprintf("the program ended with status %d, as after %v", record.ExitCode, signal)
	case !record.Interrupted && record.ExitCode != 0:
		return fmt.Sprintf("the program ended with status %d", record.ExitCode)
	case 2*len(refused) > len(record.Steps):
		return fmt.Sprintf("the program could not be checkpointed for %d%% of its run: %s", 100*len(refused)/len(record.Steps), refused[len(refused)-1].Refusal)
	}
	return ""
}

func (r *report) commandLine() string { return "ssi run " + words.CommandLine(r.flags()) + " -- ..." }

func (r *report) headline() string {
	switch {
	case r.problem() != "":
		return "No advice: " + r.problem() + "."
	case r.Advice.Interval == 0:
		return "Run it without checkpoints."
	}
	return fmt.Sprintf("Checkpoint every %s with the %s policy.", seconds(r.Advice.Interval.Seconds()), r.Advice.Policy)
}

// reasons says what the advice costs.
func (r *report) reasons() string {
	a := r.Advice
	if r.problem() != "" {
		return "Such a run says little about what checkpoints would cost the real job."
	} else if a.Interval == 0 {
		return fmt.Sprintf("The record of its %s of guest time has no point at which to take one.", seconds(r.Duration.Seconds()))
	}
	text := fmt.Sprintf("With a failure every %s on %q, checkpoints and lost work then add ", seconds(r.MTBF.Seconds()), r.Profile.Name)
	if a.Beyond != nil {
		return text + r.extrapolatedCost()
	}
	row := a.Row
	return text + fmt.Sprintf("%s to a long job. This run would write %s in %d checkpoints, %d of them full, and need %s of store. "+
		"An image takes %s to write and a restart %s to read. Expect the run to take %s, against %s without checkpoints.",
		percent(a.OverheadPercent), words.Size(row.BytesWritten), row.Count, row.Full, words.Size(row.PeakStoreBytes),
		seconds(row.WriteSeconds), seconds(row.RestartSeconds), seconds(row.ExpectedSeconds), seconds(a.UnprotectedSeconds))
}

// trust says how far the record supports the advice.
func (r *report) trust() string {
	a, ran := r.Advice, seconds(r.Duration.Seconds())
	switch {
	case r.problem() != "":
		return "Remove the cause, and record it again."
	case a.Interval == 0:
		return "This says nothing about a longer job. Record one with a larger input."
	case a.Beyond == nil && a.Row.CloseCalls > 0:
		return fmt.Sprintf("The bytes are replayed from the record, but at %d of the checkpoints the write faults are near the threshold, "+
			"and a real run may choose the other kind. The times are the profile's.", a.Row.CloseCalls)
	case a.Beyond == nil:
		return fmt.Sprintf("The run of %s holds %d such intervals, so the bytes are replayed from the record, not estimated. The times are the profile's.",
			ran, a.Row.Count)
	}
	text := fmt.Sprintf("This is an extrapolation: the record covers only %s, %s of that interval. ", ran, percent(100*r.Duration.Seconds()/a.Interval.Seconds()))
	if r.Duration < a.Interval && !r.record.Interrupted {
		text += "A job this short needs no checkpoints. "
	}
	if r.Growth.Gained > 0 {
		text += "Its memory was still growing at the end, which is taken to go on until the node is full. "
	} else {
		text += "The advice holds for a long job that goes on as this one did. "
	}
	text += fmt.Sprintf("To know, record at least %s of guest time", seconds(3*a.Interval.Seconds()))
	if wall := r.wallSecondsToRecord(); wall > 0 {
		text += fmt.Sprintf(", which takes about %s at the speed of this recording", seconds(wall))
	}
	return text + "."
}

// wallSecondsToRecord is for three of the recommended intervals. It is 0 if that is not known.
func (r *report) wallSecondsToRecord() float64 {
	return 3 * r.Advice.Interval.Seconds() * r.record.WallTime.Seconds() / max(r.Duration.Seconds(), 1e-9)
}

// extrapolatedCost ends the sentence that reasons begins.
func (r *report) extrapolatedCost() string {
	a := r.Advice
	least, likely, most := a.Beyond.Hopeful, a.Beyond.Likely, a.Beyond.Cautious
	kind := "an incremental image"
	if likely.Full {
		kind = "a full image"
	}
	text := fmt.Sprintf("about %s to a long job. After such an interval, expect %s of %s, which takes %s to write.",
		percent(a.OverheadPercent), kind, words.Size(likely.Bytes), seconds(likely.Write.Seconds()))
	if words.Size(least.Bytes) == words.Size(most.Bytes) {
		return text
	}
	return text + fmt.Sprintf(" It may have from %s to %s. The best interval would then be %s to %s, and the overhead of this one %s to %s.",
		words.Size(least.Bytes), words.Size(most.Bytes), seconds(least.Interval.Seconds()), seconds(most.Interval.Seconds()),
		percent(r.OverheadPercent(least, a.Interval)), percent(r.OverheadPercent(most, a.Interval)))
}

// caveats lists what is unusual about this record.
func (r *report) caveats() []string {
	record, list := r.record, []string{}
	if record.Interrupted {
		list = append(list, "The recording was interrupted, so it covers only the beginning of the run.")
	}
	if i := slices.IndexFunc(record.Steps, func(s trace.Step) bool { return s.Refusal != "" }); i >= 0 && r.problem() == "" {
		list = append(list, fmt.Sprintf("Some checkpoints would be refused, and are left out: %s.", record.Steps[i].Refusal))
	}
	if record.HasCallbacks {
		list = append(list, "The program has checkpoint callbacks. They were not run, so what they free or cost is not counted.")
	}
	if record.ClockHz != r.Profile.ClockHz || record.Cores != r.Profile.Cores {
		list = append(list, "The record is from other processors than the profile's. All its times, waits included, are scaled by the ratio "+
			"of the clocks, and not by cores. Record again with this profile for exact bytes.")
	}
	if r.hasOtherCPU() && slices.Contains(r.MachineFlags, "--cpu") {
		list = append(list, fmt.Sprintf("The record is from %s. On another processor the program may take other paths, and write other pages.", r.cpu()))
	}
	return append(list, r.doubts()...)
}

// doubts lists what is weak about advice that was replayed.
func (r *report) doubts() (list []string) {
	a := r.Advice
	if a.Row == nil || a.Beyond != nil {
		return nil
	}
	if a.Row.WriteSeconds+a.Row.RestartSeconds > r.MTBF.Seconds() {
		list = append(list, "Failures come faster than this hardware writes and reads an image, so no choice does well.")
	}
	if a.Row.Count < fewCheckpoints {
		list = append(list, fmt.Sprintf("The overhead of a long job rests on only %d checkpoints. A longer record gives a surer figure.", a.Row.Count))
	}
	if a.Interval == r.StepLength {
		list = append(list, "This is the shortest interval that the record resolves. A shorter one may be better.")
	}
	return list
}

func (r *report) summary() string {
	paragraphs := []string{r.headline() + "\n\n    " + r.commandLine()}
	if r.problem() != "" {
		paragraphs = []string{wrap(r.headline())}
	}
	for _, text := range slices.Concat([]string{r.reasons(), r.trust()}, r.caveats(), []string{r.composition()}) {
		if text != "" {
			paragraphs = append(paragraphs, wrap(text))
		}
	}
	if table := r.storageTable(); len(table.Rows) > 0 {
		paragraphs = append(paragraphs, asText(table))
	}
	if r.byRank != nil {
		paragraphs = append(paragraphs, asText(r.byRank.table()))
	}
	return strings.Join(append(paragraphs, "Report: "+filepath.Join(r.Dir, reportName)+"\n"), "\n\n")
}

func wrap(text string) string {
	return words.Layout{Width: words.UsualWidth}.Wrap(words.Printable(text))
}

func asText(table web.Table) string {
	var heads []string
	var numeric []int
	for i, column := range table.Columns {
		if heads = append(heads, column.Name); column.Numeric {
			numeric = append(numeric, i)
		}
	}
	return table.Title + ":\n    " + strings.Join(words.Align(append([][]string{heads}, table.Rows...), numeric...), "\n    ")
}
