package sweep

import (
	"fmt"

	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/ui/web"
	"github.com/ssisim/ssisim/testbed"
)

// storageAdvice is the advice for the link and the disk of one built-in profile.
type storageAdvice struct {
	Profile         string   `json:"profile"`
	BytesPerSecond  float64  `json:"bytes_per_second"`
	Flags           []string `json:"flags"`
	Policy          string   `json:"policy"`
	IntervalSeconds float64  `json:"interval_seconds"`
	OverheadPercent float64  `json:"overhead_percent"`
	Extrapolated    bool     `json:"extrapolated"`
}

func (r *report) adviseByStorage() []storageAdvice {
	list := []storageAdvice{}
	if r.Advice.Interval == 0 {
		return list
	}
	for _, name := range testbed.ProfileNames() {
		profile, _ := testbed.BuiltInProfile(name)
		a := r.WithStorageOf(profile)
		list = append(list, storageAdvice{
			name, min(profile.DiskBytesPerSecond, profile.LinkBytesPerSecond), a.Flags(a.Interval, r.Keep),
			a.String(), a.Interval.Seconds(), a.OverheadPercent, a.Beyond != nil,
		})
	}
	return list
}

func (r *report) storageTable() web.Table {
	t := web.Table{Title: "With the storage of each built-in profile", Columns: []web.Column{
		{Name: "storage"}, {Name: "writes", Numeric: true}, {Name: "interval", Numeric: true}, {Name: "overhead", Numeric: true}, {Name: "policy"},
	}}
	for _, s := range r.byStorage {
		t.Rows = append(t.Rows, []string{s.Profile, fmt.Sprintf("%.0f MB/s", s.BytesPerSecond/1e6), seconds(s.IntervalSeconds), percent(s.OverheadPercent), s.Policy})
	}
	return t
}

// composition says what could make images smaller.
func (r *report) composition() string {
	c := r.Image
	if c.Bytes == 0 || r.problem() != "" {
		return ""
	}
	share := func(bytes uint64) string { return fmt.Sprintf("%.0f%%", 100*float64(bytes)/float64(c.Bytes)) }
	text := fmt.Sprintf("A full image has up to %s of pages, of which %s are unchanged program and library files.", words.Size(c.Bytes), share(c.FileBytes))
	if c.CompressedBytes != nil {
		text += fmt.Sprintf(" By a sample of its pages, --compress would save about %s.", share(c.Bytes-min(*c.CompressedBytes, c.Bytes)))
	}
	return text
}
