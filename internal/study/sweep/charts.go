package sweep

import (
	"slices"

	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/study/sweep/predict"
	"github.com/ssisim/ssisim/internal/ui/plot"
	"github.com/ssisim/ssisim/vmm"
)

var intervalAxis = plot.Axis{Label: "Interval", Unit: words.Seconds, Log: true}

// byStrategy returns a line for each strategy. The preferred ones come last, and so lie on top.
func (r *report) byStrategy(value func(predict.Row) float64) []plot.Series {
	var lines []plot.Series
	spare := []plot.Color{plot.Green, plot.Purple, plot.Yellow, plot.Red}
	for _, strategy := range predict.Strategies() {
		line := plot.Series{Name: strategy.String(), Style: plot.Line}
		switch strategy.Policy {
		case "full":
			line.Color = plot.Full
		case "incremental":
			line.Color = plot.Incremental
		default:
			line.Color, spare = spare[0], append(spare[1:], spare[0])
		}
		for _, row := range r.Rows {
			if row.Strategy == strategy {
				line.Points = append(line.Points, plot.Point{X: row.IntervalSeconds, Y: value(row)})
			}
		}
		lines = append(lines, line)
	}
	slices.Reverse(lines)
	return lines
}

func (r *report) overheadChart() plot.Chart {
	a := r.Advice
	chart := plot.Chart{
		Title: "Overhead against interval", Wide: true,
		Note:   "What checkpoints, lost work and restarts add to a long job. Policies that decide alike share a line.",
		X:      intervalAxis,
		Y:      plot.Axis{Label: "Overhead", Unit: words.Percent, Log: true},
		Series: r.byStrategy(func(row predict.Row) float64 { return row.OverheadPercent }),
		XMarks: []plot.Mark{{At: a.Interval.Seconds(), Label: "recommended", Color: plot.Green}},
	}
	if a.Beyond != nil {
		chart.Series = append(chart.Series,
			r.extrapolated("with the largest likely images", plot.Full, a.Beyond.Cautious), r.extrapolated("if images grow no further", plot.Grey, a.Beyond.Hopeful))
	}
	ceiling := max(hopelessPercent, 10*a.Row.OverheadPercent)
	for i := range chart.Series {
		chart.Series[i].Points = slices.DeleteFunc(chart.Series[i].Points, func(p plot.Point) bool { return p.Y > ceiling })
	}
	return chart
}

// extrapolated goes on from the longest interval replayed to well past the recommended one.
func (r *report) extrapolated(name string, color plot.Color, guess predict.Guess) plot.Series {
	line := plot.Series{Name: name, Color: color, Style: plot.Dashed}
	for interval := r.Rows[len(r.Rows)-1].Interval; interval > 0 && interval/10 < r.Advice.Interval; interval += interval/4 + 1 {
		line.Points = append(line.Points, plot.Point{X: interval.Seconds(), Y: r.OverheadPercent(guess, interval)})
	}
	return line
}

func (r *report) bytesChart() plot.Chart {
	return plot.Chart{
		Title: "Bytes written by this run", X: intervalAxis, Y: plot.Axis{Label: "Written", Unit: words.Bytes, Log: true},
		Series: r.byStrategy(func(row predict.Row) float64 { return float64(row.BytesWritten) }),
	}
}

func (r *report) storeChart() plot.Chart {
	return plot.Chart{
		Title: "Peak size of the store", X: intervalAxis, Y: plot.Axis{Label: "Store", Unit: words.Bytes},
		Series: r.byStrategy(func(row predict.Row) float64 { return float64(row.PeakStoreBytes) }),
	}
}

func (r *report) workingSetChart() plot.Chart {
	written := plot.Series{Name: "written in each " + seconds(r.StepLength.Seconds()), Color: plot.Incremental, Style: plot.Bars}
	all := plot.Series{Name: "all memory, with mapped files", Color: plot.Full, Style: plot.Line}
	for _, set := range r.workingSet() {
		written.Points = append(written.Points, plot.Point{X: set.GuestSeconds, Y: float64(set.WrittenPages * vmm.PageSize)})
		all.Points = append(all.Points, plot.Point{X: set.GuestSeconds, Y: float64(set.FullPages * vmm.PageSize)})
	}
	return plot.Chart{
		Title: "Working set over time", Wide: true, Series: []plot.Series{written, all},
		X: plot.Axis{Label: "Guest time", Unit: words.Seconds}, Y: plot.Axis{Label: "Memory", Unit: words.Bytes},
	}
}
