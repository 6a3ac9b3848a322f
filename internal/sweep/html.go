package sweep

import (
	"fmt"
	"io"
	"strconv"

	"github.com/ssisim/ssisim/internal/page"
	"github.com/ssisim/ssisim/internal/sweep/predict"
)

// maxCauses is how many lines the table of regions has.
const maxCauses = 12

func (r *report) writeHTML(w io.Writer) error {
	p := &page.Page{
		Kicker: "ssi sweep", Title: r.headline(),
		Nav:    []page.Link{{Text: jsonName, URL: jsonName}, {Text: csvName, URL: csvName}},
		Footer: "Times are guest time, or modelled from the profile. The overhead charges all of an image's writing, which ssi does in the background.",
	}
	p.Add(page.Code(r.commandLine()), r.cards(), page.Finding(r.reasons()), page.Text(r.trust()))
	for _, caveat := range r.caveats() {
		p.Add(page.Text(caveat))
	}
	p.Add(r.facts())
	if best := r.Advice.Row; best != nil {
		at := fmt.Sprintf("at an interval of %s", seconds(best.IntervalSeconds))
		p.Add(page.Heading("Intervals and policies"), r.overheadChart(), page.Row{r.bytesChart(), r.storeChart()},
			r.table("The policies "+at, func(row predict.Row) bool { return row.Interval == best.Interval }),
			page.Details{Summary: "Every interval and policy", Blocks: []page.Block{r.table("", func(predict.Row) bool { return true })}},
			page.Heading("Where the bytes come from"), r.causeTable(fmt.Sprintf("By region, for %v %s", best.Strategy, at)))
	}
	if len(r.record.Steps) > 0 {
		p.Add(page.Heading("What the program writes"), r.workingSetChart(), r.heatMap())
	}
	return p.Write(w)
}

func (r *report) cards() page.Cards {
	a := r.Advice
	if a.Interval == 0 {
		return nil
	}
	failures := "at an MTBF of " + seconds(r.MTBF.Seconds())
	if beyond := a.Beyond; beyond != nil {
		return page.Cards{
			{Label: "Interval", Value: seconds(a.Interval.Seconds()), Note: "extrapolated from " + seconds(r.Duration.Seconds())},
			{Label: "Overhead, at most", Value: percent(a.OverheadPercent), Note: failures},
			{Label: "Writing an image", Value: seconds(beyond.Cautious.Write.Seconds()), Note: "the largest full one"},
			{Label: "Restart", Value: seconds(beyond.Cautious.Restart.Seconds()), Note: "from that image"},
		}
	}
	return page.Cards{
		{Label: "Interval", Value: seconds(a.Interval.Seconds()), Note: a.String()},
		{Label: "Overhead", Value: percent(a.OverheadPercent), Note: failures},
		{Label: "Written", Value: size(a.Row.BytesWritten), Note: fmt.Sprintf("in %d checkpoints", a.Row.Count)},
		{Label: "Store", Value: size(a.Row.PeakStoreBytes), Note: fmt.Sprintf("at most, with --keep %d", r.Keep)},
		{Label: "Restart", Value: seconds(a.Row.RestartSeconds), Note: "on average"},
	}
}

func (r *report) facts() page.Facts {
	return page.Facts{
		{Label: "Program", Text: r.Quote(r.record.Command)},
		{Label: "Record", Text: fmt.Sprintf("%s of guest time, in %d steps of %s", seconds(r.Duration.Seconds()), len(r.record.Steps), seconds(r.StepLength.Seconds()))},
		{Label: "Hardware", Text: r.Profile.Name},
	}
}

func (r *report) table(title string, shows func(predict.Row) bool) page.Table {
	t := page.Table{Title: title, Highlight: map[int]bool{}, Columns: []page.Column{{Name: "Policy"}}}
	for _, column := range [][2]string{
		{"Interval"}, {"Images"}, {"Full"}, {"Written"}, {"Store", "peak"}, {"Write", "mean"}, {"Pause", "mean"}, {"Restart", "mean"},
		{"This run", "expected"}, {"Overhead", "long job"},
	} {
		t.Columns = append(t.Columns, page.Column{Name: column[0], Note: column[1], Numeric: true})
	}
	for _, row := range r.Rows {
		if !shows(row) {
			continue
		}
		t.Highlight[len(t.Rows)] = row.Strategy == r.Advice.Row.Strategy && row.Interval == r.Advice.Row.Interval
		t.Rows = append(t.Rows, []string{
			row.String(), seconds(row.IntervalSeconds), strconv.Itoa(row.Count), strconv.Itoa(row.Full),
			size(row.BytesWritten), size(row.PeakStoreBytes), seconds(row.WriteSeconds), seconds(row.PauseSeconds),
			seconds(row.RestartSeconds), seconds(row.ExpectedSeconds), percent(row.OverheadPercent),
		})
	}
	return t
}

func (r *report) causeTable(title string) page.Table {
	t := page.Table{Title: title, Columns: []page.Column{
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
		t.Rows = append(t.Rows, []string{c.Name, kind, size(c.FirstBytes), size(c.LaterBytes), fmt.Sprintf("%.1f%%", share)})
	}
	return t
}
