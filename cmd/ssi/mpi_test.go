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

// ringScript takes the source, the name of an MPI, and what its launcher is given. Nothing may print a warning.
// A spread run takes longer than one on a single node, and not always the same time, so only its first crash is sure.
const ringScript = `
need mpicc.%[2]s jq
export TMPDIR=$PWD
cat > ring.c <<'END'
%[1]s
END
mpicc.%[2]s -O2 -o ring ring.c
HYDRA_IFACE=lo mpirun.%[2]s -n 2 ./ring; mv sums native
job() { "$@" -- mpirun.%[2]s -n 2 %[3]s &> said; equal "$(grep -v MPI_Abort said)" ''; cmp sums native; rm sums; }
percent() { jq -r ".guest_seconds * 1e4 * $2 | floor | tostring + \"us\"" $1.json; }

job run --checkpoint-every 0 --report one.json
equal "$(jq -c .unknown_system_calls one.json)" {}
job run --checkpoint-every $(percent one 4.3) --crash-at $(percent one 40),$(percent one 70),$(percent one 80) --report r.json
equal "$(jq -c '[(.restarts | length), .failed_checkpoints]' r.json)" '[3,[]]'

spread='--nodes 3 --unlimited-link --distant-fork'
job run $spread --checkpoint-every 0 --report spread.json
job run $spread --checkpoint-every $(percent spread 9) --crash-at $(percent one 50),$(percent spread 60),$(percent spread 80) --report r.json
equal "$(jq -c '[.restarts != [], .failed_checkpoints]' r.json)" '[true,[]]'

job ssi sweep --quiet --out sweep
equal "$(jq -c '[.by_rank.shares[] | select(.peak_bytes > 2 * 8 * 32768) | .rank | numbers]' sweep/results.json)" '[0,1]'
has sweep/report.html 'rank 1'`

const meltScript = `
need lmp mpirun.openmpi
export TMPDIR=$PWD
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
