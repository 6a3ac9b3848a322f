package report

import (
	"fmt"

	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/ui/web"
)

// A fact is a labelled line.
type fact struct{ Label, Text string }

func (r *Report) tables() []web.Table {
	var tables []web.Table
	for _, t := range []web.Table{r.checkpointTable(), r.restartTable(), r.failureTable(), r.callbackTable()} {
		if len(t.Rows) > 0 {
			tables = append(tables, t)
		}
	}
	return tables
}

func (r *Report) checkpointTable() web.Table {
	t := web.Table{Title: "Checkpoints", Columns: []web.Column{
		{Name: "version", Numeric: true},
		{Name: "at", Note: "guest", Numeric: true},
		{Name: "kind"},
		{Name: "pages", Numeric: true},
		{Name: "size", Numeric: true},
		{Name: "pause", Note: "measured", Numeric: true},
		{Name: "durable", Note: "measured", Numeric: true},
		{Name: "durable", Note: "modelled", Numeric: true},
		{Name: "why"},
	}}
	for _, c := range r.Checkpoints {
		t.Rows = append(t.Rows, []string{
			fmt.Sprint(c.Version), words.Duration(c.GuestSeconds), c.Kind, c.pagesWritten(), words.Size(c.Bytes),
			words.Duration(c.PauseSeconds), words.Duration(c.WallSeconds), words.Duration(c.ModelledSeconds), c.Reason,
		})
	}
	return t
}

func (c Checkpoint) pagesWritten() string {
	if c.CarriedPages == 0 {
		return number(c.Pages)
	}
	return number(c.Pages) + "+" + number(c.CarriedPages)
}

func (r *Report) restartTable() web.Table {
	t := web.Table{Title: "Restarts", Columns: []web.Column{{Name: "from"}, {Name: "on"}, {Name: "took", Note: "measured", Numeric: true}, {Name: "why"}}}
	for _, restart := range r.Restarts {
		why := restart.Reason
		if fallback := restart.Fallback(); fallback != "" {
			why += "; " + fallback
		}
		t.Rows = append(t.Rows, []string{restart.origin(), restart.Node, words.Duration(restart.WallSeconds), why})
	}
	return t
}

func (r *Report) failureTable() web.Table {
	t := web.Table{Title: "Failed checkpoints", Columns: []web.Column{{Name: "at", Note: "guest", Numeric: true}, {Name: "why"}}}
	for _, f := range r.FailedCheckpoints {
		t.Rows = append(t.Rows, []string{words.Duration(f.GuestSeconds), f.Error})
	}
	return t
}

func (r *Report) headline() string {
	switch {
	case r.Error != "":
		return fmt.Sprintf("Application %d failed: %s", r.AppID, r.Error)
	case r.StoppedAt != 0:
		return fmt.Sprintf("Application %d stopped at version %d", r.AppID, r.StoppedAt)
	case r.Signal != "":
		return fmt.Sprintf("Application %d was killed by %s (status %d)", r.AppID, r.Signal, r.ExitCode)
	default:
		return fmt.Sprintf("Application %d ended with status %d", r.AppID, r.ExitCode)
	}
}

func (r *Report) facts() []fact {
	var facts []fact
	add := func(label, text string) {
		if text != "" {
			facts = append(facts, fact{label, text})
		}
	}
	for _, crash := range r.Crashes {
		add("Crash", crash.String())
	}
	if r.RefusedBytes > 0 && r.ExitCode != 0 {
		add("Memory", words.RefusedMemory(r.RefusedBytes))
	}
	if len(r.UnknownSystemCalls) > 0 {
		add("Unknown", "system calls and requests, answered with an error: "+tally(r.UnknownSystemCalls))
	}
	if len(r.UnknownInstructions) > 0 {
		add("Unknown", "instructions, answered with SIGILL: "+tally(r.UnknownInstructions))
	}
	add("Time", fmt.Sprintf("%s in the guest, %s measured on the host", words.Duration(r.GuestSeconds), words.Duration(r.WallSeconds)))
	add("Work", fmt.Sprintf("%s, %s (%s on writes)", words.Counted(r.Instructions, "instruction"),
		words.Counted(r.Faults.Read+r.Faults.Write+r.Faults.Fetch, "page fault"), number(r.Faults.Write)))
	add("CPU", r.CPU)
	add("Moves", r.moves())
	add("KDDM", r.KDDM.String())
	add("Saving", r.saving())
	if len(r.Checkpoints) > 0 {
		add("Model", r.Profile)
	}
	if r.Store != "" {
		add("Store", fmt.Sprintf("%s (%s)", r.Store, words.Size(r.StoreBytes)))
	}
	return facts
}

// saving compares the incremental images with full ones of the same instants.
func (r *Report) saving() string {
	var images, pages, fullPages uint64
	for _, c := range r.Checkpoints {
		if c.Kind == Incremental {
			images, pages, fullPages = images+1, pages+c.Pages+c.CarriedPages, fullPages+c.FullPages
		}
	}
	if fullPages == 0 {
		return ""
	}
	return fmt.Sprintf("%s took %s where full ones take %s: %.1f%% saved",
		words.Counted(images, "incremental checkpoint"), words.Counted(pages, "page"), number(fullPages), 100-100*float64(pages)/float64(fullPages))
}
