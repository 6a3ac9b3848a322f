// Package report collects what happens in a run, and renders it as JSON, as an HTML page and as
// a summary for the terminal.
package report

import (
	"cmp"
	"maps"
	"time"

	"github.com/ssisim/ssisim/internal/base/words"
	"github.com/ssisim/ssisim/internal/grid/policy"
	"github.com/ssisim/ssisim/internal/kernel/abi"
	"github.com/ssisim/ssisim/internal/ui/plot"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// Report is the run report. Its counts and guest time are the application's since its
// beginning, and its lists and wall time are those of one command.
type Report struct {
	AppID        int32    `json:"app_id"`
	Command      []string `json:"command"`
	ExitCode     int      `json:"exit_code"`
	Signal       string   `json:"signal,omitempty"`
	Error        string   `json:"error,omitempty"`
	StoppedAt    uint64   `json:"stopped_at_version,omitempty"`
	Instructions uint64   `json:"instructions"`
	GuestSeconds float64  `json:"guest_seconds"`
	WallSeconds  float64  `json:"wall_seconds"`
	Faults       Faults   `json:"faults"`
	Profile      string   `json:"profile"`
	CPU          string   `json:"cpu"`
	Store        string   `json:"store"`
	StoreBytes   uint64   `json:"store_bytes"`

	Checkpoints       []Checkpoint       `json:"checkpoints"`
	FailedCheckpoints []FailedCheckpoint `json:"failed_checkpoints"`
	FailedCallbacks   []FailedCallback   `json:"failed_callbacks"`
	Restarts          []Restart          `json:"restarts"`
	Migrations        []Migration        `json:"migrations"`
	FailedMigrations  []FailedMigration  `json:"failed_migrations"`
	KDDM              KDDM               `json:"kddm"`

	Crashes             []Crash           `json:"crashes"`
	RefusedBytes        uint64            `json:"refused_memory_bytes"`
	UnknownSystemCalls  map[string]uint64 `json:"unknown_system_calls"`
	UnknownInstructions map[string]uint64 `json:"unknown_instructions"`

	writeTime   func(bytes uint64) time.Duration
	interrupted *ssiv1.Interrupted // what the next restart makes good
	nodeOf      map[int32]string   // by pid, at the last checkpoint
	pageMaps    []plot.PageMap
}

// Faults counts page faults by the access that caused them.
type Faults struct {
	Read  uint64 `json:"read"`
	Write uint64 `json:"write"`
	Fetch uint64 `json:"fetch"`
}

// A Checkpoint is a durable image.
type Checkpoint struct {
	Version         uint64  `json:"version"`
	Kind            string  `json:"kind"`
	Reason          string  `json:"reason"`
	Node            string  `json:"node"`
	GuestSeconds    float64 `json:"guest_seconds"`
	WriteFaults     uint64  `json:"write_faults"`
	Pages           uint64  `json:"pages"`
	CarriedPages    uint64  `json:"carried_pages"`
	FullPages       uint64  `json:"full_pages"`
	Bytes           uint64  `json:"bytes"`
	PauseSeconds    float64 `json:"pause_seconds"`
	WallSeconds     float64 `json:"wall_seconds"`
	ModelledSeconds float64 `json:"modelled_seconds"`
	// ThresholdFaults is nil unless the adaptive policy chose the kind.
	ThresholdFaults *uint64 `json:"threshold_faults,omitempty"`
}

// The kinds of checkpoint.
const (
	Full        = "full"
	Incremental = "incremental"
)

// A FailedCheckpoint left no image.
type FailedCheckpoint struct {
	Node         string  `json:"node"`
	GuestSeconds float64 `json:"guest_seconds"`
	Error        string  `json:"error"`
}

// A Restart continued the application from an image or, with version 0, from its beginning.
type Restart struct {
	FromVersion uint64    `json:"from_version"`
	Node        string    `json:"node"`
	WallSeconds float64   `json:"wall_seconds"`
	Reason      string    `json:"reason"`
	Skipped     []Skipped `json:"skipped"`
	// GuestSeconds is the guest time that it went on from.
	GuestSeconds float64 `json:"guest_seconds"`
}

// Skipped is an unsound version that a restart passed over.
type Skipped struct {
	Version uint64 `json:"version"`
	Error   string `json:"error"`
}

// A Crash is the end of a guest process by a fault.
type Crash struct {
	PID         int32  `json:"pid"`
	Program     string `json:"program"`
	Signal      string `json:"signal"`
	Address     uint64 `json:"address"`
	Instruction uint64 `json:"instruction_address"`
	Cause       string `json:"cause"`
}

// New returns an empty report whose modelled times come from the named profile's writeTime.
func New(profile string, writeTime func(bytes uint64) time.Duration) *Report {
	return &Report{
		Profile: profile, writeTime: writeTime, Command: []string{},
		Checkpoints: []Checkpoint{}, FailedCheckpoints: []FailedCheckpoint{}, Restarts: []Restart{},
		FailedCallbacks: []FailedCallback{}, Migrations: []Migration{}, FailedMigrations: []FailedMigration{}, Crashes: []Crash{},
		UnknownSystemCalls: map[string]uint64{}, UnknownInstructions: map[string]uint64{},
	}
}

// Observe adds the grid service's next response to the report.
func (r *Report) Observe(response *ssiv1.RunResponse) {
	switch event := response.GetResponse().(type) {
	case *ssiv1.RunResponse_Started:
		r.noteStart(event.Started)
	case *ssiv1.RunResponse_Progress:
		r.noteProgress(event.Progress)
	case *ssiv1.RunResponse_Checkpoint:
		r.noteCheckpoint(event.Checkpoint)
	case *ssiv1.RunResponse_CallbackFailure:
		r.noteCallbackFailure(event.CallbackFailure)
	case *ssiv1.RunResponse_Migration:
		r.noteMigration(event.Migration)
	case *ssiv1.RunResponse_Interrupted:
		r.interrupted = event.Interrupted
	case *ssiv1.RunResponse_Ended:
		r.noteEnd(event.Ended)
	}
}

func (r *Report) noteStart(started *ssiv1.Started) {
	r.AppID, r.Command = started.GetAppId(), r.Command[:0]
	for _, word := range started.GetSpec().GetLaunch().GetArgs() {
		r.Command = append(r.Command, words.Valid(string(word)))
	}
	r.CPU = cmp.Or(started.GetSpec().GetLaunch().GetCpuModel(), "core2")
	r.noteProgress(started.GetProgress())
	if r.interrupted == nil && started.GetFromVersion() == 0 {
		return
	}
	restart := Restart{
		FromVersion: started.GetFromVersion(), Node: started.GetNode(), WallSeconds: seconds(started.GetWallNanos()),
		Reason: restartReason(r.interrupted), Skipped: []Skipped{}, GuestSeconds: r.GuestSeconds,
	}
	for _, s := range started.GetSkipped() {
		restart.Skipped = append(restart.Skipped, Skipped{s.GetVersion(), s.GetProblem()})
	}
	r.Restarts = append(r.Restarts, restart)
}

func restartReason(interrupted *ssiv1.Interrupted) string {
	switch {
	case interrupted == nil:
		return "requested"
	case interrupted.GetStress():
		return "stress test"
	case interrupted.GetCause() != "":
		return interrupted.GetCause()
	default:
		return interrupted.GetNode() + " was lost at " + words.Duration(seconds(interrupted.GetGuestNanos()))
	}
}

func (r *Report) noteProgress(p *ssiv1.Progress) {
	r.Instructions, r.GuestSeconds = p.GetInstructions(), seconds(p.GetGuestNanos())
	r.Faults = Faults{p.GetFaults().GetRead(), p.GetFaults().GetWrite(), p.GetFaults().GetFetch()}
	r.KDDM = KDDM{p.GetTraffic().GetRemoteFaults(), p.GetTraffic().GetPagesReceived()}
}

func (r *Report) noteCheckpoint(c *ssiv1.CheckpointOutcome) {
	at, decision := seconds(c.GetProgress().GetGuestNanos()), c.GetDecision()
	if c.GetFailure() != "" {
		r.FailedCheckpoints = append(r.FailedCheckpoints, FailedCheckpoint{c.GetNode(), at, c.GetFailure()})
		return
	}
	kind := Incremental
	if decision.GetFull() {
		kind = Full
	}
	r.Checkpoints = append(r.Checkpoints, Checkpoint{
		Version: c.GetVersion(), Kind: kind, Reason: decision.GetReason(), Node: c.GetNode(), GuestSeconds: at,
		WriteFaults: decision.GetWriteFaults(), Pages: c.GetPages(), CarriedPages: c.GetCarriedPages(),
		FullPages: c.GetFullPages(), Bytes: c.GetBytes(),
		PauseSeconds: seconds(c.GetPauseNanos()), WallSeconds: seconds(c.GetWallNanos()),
		ModelledSeconds: r.writeTime(c.GetBytes()).Seconds(), ThresholdFaults: thresholdOf(decision),
	})
	r.nodeOf = map[int32]string{}
	for _, process := range c.GetProgress().GetProcesses() {
		if process.GetNode() != "" {
			r.nodeOf[process.GetPid()] = process.GetNode()
		}
	}
}

func thresholdOf(d *ssiv1.CheckpointDecision) *uint64 {
	if faults := d.GetThresholdFaults(); faults > 0 || d.GetCause() == policy.AboveThreshold || d.GetCause() == policy.BelowThreshold {
		return &faults
	}
	return nil
}

func (r *Report) noteEnd(ended *ssiv1.Ended) {
	r.noteProgress(ended.GetProgress())
	r.StoppedAt = ended.GetStoppedAtVersion()
	outcome := ended.GetOutcome()
	if how, signal := abi.WaitStatus(outcome.GetWaitStatus()).Decode(); how == abi.CLD_KILLED {
		r.Signal = abi.Signal(signal).String()
	}
	r.RefusedBytes = outcome.GetRefusedBytes()
	maps.Copy(r.UnknownSystemCalls, outcome.GetUnknownSyscalls())
	maps.Copy(r.UnknownInstructions, outcome.GetUnknownInstructions())
	for _, c := range outcome.GetCrashes() {
		r.Crashes = append(r.Crashes, Crash{
			PID: c.GetPid(), Program: c.GetName(), Signal: abi.Signal(c.GetSignal()).String(),
			Address: c.GetAddress(), Instruction: c.GetRip(), Cause: c.GetCause(),
		})
	}
}

func seconds(nanos int64) float64 { return float64(nanos) / 1e9 }
