package main

import (
	_ "embed"
	"fmt"
	"path/filepath"
	"testing"

	"github.com/ssisim/ssisim/internal/testing/testenv"
)

//go:embed testdata/ring.c
var ringSource string

// ringScript takes the source, the name of an MPI, and what its launcher is given besides.
// The crashes are late in the run, when the ranks talk. No warning may be printed.
const ringScript = `
need mpicc.%[2]s jq
cat > ring.c <<'END'
%[1]s
END
mpicc.%[2]s -O2 -o ring ring.c
job="mpirun.%[2]s %[3]s -n 2 ./ring"
want=$(HYDRA_IFACE=lo $job)
equal "$(run --checkpoint-every 0 --report r.json -- $job 2>&1)" "$want"
equal "$(jq .unknown_system_calls r.json)" {}
us=$(jq '.guest_seconds * 1e6 | floor' r.json)
for spread in '' '--nodes 3 --unlimited-link --distant-fork'; do
	equal "$(run $spread --checkpoint-every $((us / 23))us --crash-at $((us * 4 / 10))us,$((us * 7 / 10))us,$((us * 8 / 10))us --report r.json -- $job 2>&1)" "$want"
	equal "$(jq -c '[(.restarts | length), .failed_checkpoints]' r.json)" '[3,[]]'
done
equal "$(ssi sweep --out sweep -- $job 2> said)" "$want"
has said '^ *rank 1 .*MiB'
equal "$(jq -c '[.by_rank.shares[] | select(.peak_bytes > 2 * 8 * 32768) | .rank | numbers]' sweep/results.json)" '[0,1]'`

const meltScript = `
need lmp mpirun.openmpi
sed 's/0 10 0 10 0 10/0 5 0 5 0 5/; s/^run.*/run 50/' /usr/share/lammps/examples/melt/in.melt > in.lj
thermo() { "$@" -n 4 lmp -in in.lj -log none > out; sed -n '/^ *Step/,/^Loop/ { /^Loop/!p }' out; }
want=$(thermo mpirun.openmpi --oversubscribe)
[ "$want" ]
equal "$(thermo run --nodes 4 --distant-fork --crash-at 300ms --report r.json -- mpirun.openmpi)" "$want"
has r.json from_version`

func TestMPIJobsGiveTheirNativeOutput(t *testing.T) {
	testenv.Long(t)
	testenv.NeedNative(t)
	t.Parallel()
	programs := filepath.Dir(testenv.CopySelf(t, "ssi"))
	for name, script := range map[string]string{
		"Open MPI":          fmt.Sprintf(ringScript, ringSource, "openmpi", "./ring"),
		"Open MPI over TCP": fmt.Sprintf(ringScript, ringSource, "openmpi", "--mca btl self,tcp --mca btl_tcp_if_include lo ./ring"),
		"MPICH":             fmt.Sprintf(ringScript, ringSource, "mpich", "./ring"),
		"MPICH over TCP":    fmt.Sprintf(ringScript, ringSource, "mpich", "-genv MPIR_CVAR_NOLOCAL 1 -genv UCX_TLS tcp -genv UCX_NET_DEVICES lo ./ring abort"),
		"LAMMPS":            meltScript,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			runAtShell(t, programs, script, false)
		})
	}
}
