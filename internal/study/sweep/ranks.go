package sweep

import (
	"math"
	"time"

	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/study/sweep/predict"
	"github.com/ssisim/ssisim/internal/ui/web"
)

// byRank is the part of the results that only an MPI job has.
type byRank struct {
	IntervalSeconds float64         `json:"interval_seconds"`
	Shares          []predict.Share `json:"shares"`
}

// splitByRank returns nil for any other job. The record's clock need not be the profile's.
func (r *report) splitByRank() *byRank {
	toRecord := float64(r.record.StepLength) / float64(max(r.StepLength, 1))
	shares, used := predict.Shares(r.record, time.Duration(math.Round(min(float64(r.Advice.Interval)*toRecord, float64(r.record.Duration)))))
	if shares == nil {
		return nil
	}
	return &byRank{used.Seconds() / toRecord, shares}
}

func (b *byRank) table() web.Table {
	t := web.Table{Title: "By rank, without the files that are only mapped", Columns: []web.Column{
		{Name: "part"}, {Name: "memory", Numeric: true}, {Name: "written in " + seconds(b.IntervalSeconds), Numeric: true},
	}}
	for _, share := range b.Shares {
		t.Rows = append(t.Rows, []string{share.Name, words.Size(share.PeakBytes), words.Size(share.WrittenBytes)})
	}
	return t
}
