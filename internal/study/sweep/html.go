package sweep

import (
	"fmt"
	"io"
	"strconv"

	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/study/sweep/predict"
	"github.com/ssisim/ssisim/internal/ui/web"
)

// maxCauses is how many lines the table of regions has.
const maxCauses = 12

func (r *report) writeHTML(w io.Writer) error {
	p := &web.Page{
		Kicker: "ssi sweep", Title: r.headline(),
		Nav:    []web.Link{{Text: jsonName, URL: jsonName}, {Text: csvName, URL: csvName}},
		Footer: "Times are guest time, or modelled from the profile. The overhead charges all of an image's writing, which ssi does in the background.",
	}
	if r.problem() == "" {
		p.Add(web.Code(r.commandLine()), r.cards())
	}
	p.Add(web.Finding(r.reasons()), web.Text(r.trust()))
	for _, caveat := range r.caveats() {
		p.Add(web.Text(caveat))
	}
	if r.Advice.Interval != 0 {
		p.Add(web.Text(r.composition()), r.storageTable())
	}
	if r.byRank != nil {
		p.Add(r.byRank.table())
	}
	p.Add(r.facts())
	if best := r.Advice.Row; best != nil {
		at := fmt.Sprintf("at an interval of %s", seconds(best.IntervalSeconds))
		p.Add(web.Heading("Intervals and policies"), r.overheadChart(), web.Row{r.bytesChart(), r.storeChart()},
			r.table("The policies "+at, func(row predict.Row) bool { return row.Interval == best.Interval }),
			web.Details{Summary: "Every interval and policy", Blocks: []web.Block{r.table("", func(predict.Row) bool { return true })}},
			web.Heading("Where the bytes come from"), r.causeTable(fmt.Sprintf("By region, for %v %s", best.Strategy, at)))
	}
	if len(r.record.Steps) > 0 {
		p.Add(web.Heading("What the program writes"), r.workingSetChart(), r.heatMap())
	}
	return p.Write(w)
}

func (r *report) cards() web.Cards {
	a := r.Advice
	if a.Interval == 0 {
		return nil
	}
	failures := "at an MTBF of " + seconds(r.MTBF.Seconds())
	if beyond := a.Beyond; beyond != nil {
		return web.Cards{
			{Label: "Interval", Value: seconds(a.Interval.Seconds()), Note: "extrapolated from " + seconds(r.Duration.Seconds())},
			{Label: "Overhead, about", Value: percent(a.OverheadPercent), Note: failures},
			{Label: "Image", Value: words.Size(beyond.Likely.Bytes), Note: words.Size(beyond.Hopeful.Bytes) + " to " + words.Size(beyond.Cautious.Bytes)},
			{Label: "Writing it", Value: seconds(beyond.Likely.Write.Seconds()), Note: "modelled"},
			{Label: "Restart", Value: seconds(beyond.Likely.Restart.Seconds()), Note: "reads all pages"},
		}
	}
	return web.Cards{
		{Label: "Interval", Value: seconds(a.Interval.Seconds()), Note: a.String()},
		{Label: "Overhead", Value: percent(a.OverheadPercent), Note: failures},
		{Label: "Written", Value: words.Size(a.Row.BytesWritten), Note: fmt.Sprintf("in %d checkpoints", a.Row.Count)},
		{Label: "Store", Value: words.Size(a.Row.PeakStoreBytes), Note: fmt.Sprintf("at most, with --keep %d", r.Keep)},
		{Label: "Restart", Value: seconds(a.Row.RestartSeconds), Note: "on average"},
	}
}

func (r *report) facts() web.Facts {
	return web.Facts{
		{Label: "Program", Text: words.CommandLine(r.record.Command)},
		{Label: "Record", Text: fmt.Sprintf("%s of guest time, in %d steps of %s", seconds(r.Duration.Seconds()), len(r.record.Steps), seconds(r.StepLength.Seconds()))},
		{Label: "Hardware", Text: r.Profile.Name},
		{Label: "CPU", Text: r.cpu()},
	}
}

func (r *report) table(title string, shows func(predict.Row) bool) web.Table {
	t := web.Table{Title: title, Highlight: map[int]bool{}, Columns: []web.Column{{Name: "Policy"}}}
	for _, column := range [][2]string{
		{"Interval"}, {"Images"}, {"Full"}, {"Written"}, {"Store", "peak"}, {"Write", "mean"}, {"Pause", "mean"}, {"Restart", "mean"},
		{"This run", "expected"}, {"Overhead", "long job"},
	} {
		t.Columns = append(t.Columns, web.Column{Name: column[0], Note: column[1], Numeric: true})
	}
	for _, row := range r.Rows {
		if !shows(row) {
			continue
		}
		t.Highlight[len(t.Rows)] = row.Strategy == r.Advice.Row.Strategy && row.Interval == r.Advice.Row.Interval
		t.Rows = append(t.Rows, []string{
			row.String(), seconds(row.IntervalSeconds), strconv.Itoa(row.Count), strconv.Itoa(row.Full),
			words.Size(row.BytesWritten), words.Size(row.PeakStoreBytes), seconds(row.WriteSeconds), seconds(row.PauseSeconds),
			seconds(row.RestartSeconds), seconds(row.ExpectedSeconds), percent(row.OverheadPercent),
		})
	}
	return t
}

func (r *report) causeTable(title string) web.Table {
	t := web.Table{Title: title, Columns: []web.Column{
		{Name: "Region"}, {Name: "Pages"}, {Name: "First image", Numeric: true}, {Name: "Later images", Numeric: true},
		{Name: "Share of all", Numeric: true},
	}}
	causes := r.causes()
	if len(causes) > maxCauses {
		others := predict.Cause{Name: fmt.Sprintf("%d others", len(causes)-maxCauses+1)}
		for _, c := range causes[maxCauses-1:] {
			others.FirstBytes, others.LaterBytes = others.FirstBytes+c.FirstBytes, others.LaterBytes+c.LaterBytes
		}
		causes = append(causes[:maxCauses-1], others)
	}
	for _, c := range causes {
		kind := map[string]string{"written": "written", "mapped": "the file's own"}[c.Kind]
		share := 100 * float64(c.FirstBytes+c.LaterBytes) / float64(r.Advice.Row.BytesWritten)
		t.Rows = append(t.Rows, []string{c.Name, kind, words.Size(c.FirstBytes), words.Size(c.LaterBytes), fmt.Sprintf("%.1f%%", share)})
	}
	return t
}
