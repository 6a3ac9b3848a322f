package recorder

import (
	"slices"
	"strconv"
	"strings"

	"github.com/ssisim/ssisim/internal/kernel"
	"github.com/ssisim/ssisim/vmm"
)

// rankVariables are those by which Open MPI, MPICH and other launchers tell a process its rank.
var rankVariables = []string{"OMPI_COMM_WORLD_RANK", "PMIX_RANK", "PMI_RANK"}

// ranks finds out which address spaces belong to the ranks of an MPI job.
type ranks struct {
	bySpace map[vmm.ID]uint32
	seen    map[vmm.ID]bool // those of the last look
}

// look reads the environment of each process that is new. A rank's children inherit its number.
func (r *ranks) look(app *kernel.App) {
	seen := map[vmm.ID]bool{}
	for _, p := range app.Processes() {
		if seen[p.Space] = true; r.seen[p.Space] {
			continue
		}
		if rank, ok := rankIn(app.Environment(p.PID)); ok && r.bySpace == nil {
			r.bySpace = map[vmm.ID]uint32{p.Space: rank}
		} else if ok {
			r.bySpace[p.Space] = rank
		}
	}
	r.seen = seen
}

func rankIn(environment []string) (uint32, bool) {
	for _, entry := range environment {
		name, value, _ := strings.Cut(entry, "=")
		if rank, err := strconv.ParseUint(value, 10, 31); err == nil && slices.Contains(rankVariables, name) {
			return uint32(rank), true
		}
	}
	return 0, false
}
