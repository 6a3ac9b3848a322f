package gridsvc

import (
	"cmp"
	"context"
	"slices"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ssisim/ssisim/checkpointer"
	"github.com/ssisim/ssisim/internal/base/words"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

var errClosing = status.Error(codes.Unavailable, "the grid service is shutting down")

// submit starts the applications of one job, or returns the one that has the only spec's key.
func (s *Service) submit(specs []*ssiv1.JobSpec, submitted bool) ([]*job, error) {
	s.admitting.Lock()
	defer s.admitting.Unlock()
	if err := checkJob(specs); err != nil {
		return nil, status.Error(codes.InvalidArgument, err.Error())
	} else if j := s.jobWithKey(specs[0].GetKey()); j != nil && len(specs) == 1 {
		return []*job{j}, nil
	}
	for i, spec := range specs {
		if err := s.admit(spec, specs[:i]); err != nil {
			return nil, err
		}
	}
	ports, err := openPorts(specs)
	if err != nil {
		return nil, err
	}
	g, err := s.newGroup(specs)
	jobs := make([]*job, len(specs))
	for i := 0; i < len(specs) && err == nil; i++ {
		start := specs[i].GetStart()
		record := &ssiv1.JobRecord{
			Spec: specs[i], Submitted: submitted, DefaultSettings: (submitted || s.isDaemon()) && supplyDefaults(start),
			Info: &ssiv1.ApplicationInfo{Name: start.GetName(), StartedUnixNanos: time.Now().UnixNano(), Published: specs[i].GetPublish()},
		}
		if g != nil {
			record.Group = g.key
		}
		jobs[i], err = s.newJob(record, nil, g), s.db.saveJob(record, nil)
		jobs[i].ports = ports[i]
	}
	if !s.check(err) {
		closePorts(ports)
		return nil, status.Errorf(codes.Internal, "cannot record the job: %v", err)
	}
	s.launch(jobs, g)
	return jobs, nil
}

func (s *Service) newJob(record *ssiv1.JobRecord, log []*ssiv1.RunResponse, g *group) *job {
	spec := record.GetSpec()
	j := &job{
		service: s, key: spec.GetKey(), group: g, JobRecord: record, log: log, downSince: time.Now(),
		restarts: spec.GetRestart().GetAppId(), balancer: cmp.Or(spec.GetPlacement().GetBalancer(), s.config.Balancer),
		defaultSettings: record.GetDefaultSettings(), errands: make(chan func()), over: make(chan struct{}),
	}
	j.ctx, j.abandon = context.WithCancel(s.ctx)
	if j.idIsSaved = j.Info.GetAppId() != 0; j.idIsSaved && !isOver(j.Info) {
		j.Sequence, j.mayBeStale = nextNumber(j.Sequence), true // Its client may have had responses that could not be saved.
	}
	for _, event := range log {
		j.logWeight += weight(event)
		if event.GetOutput() != nil && record.Stay != nil && event.GetEpoch() == record.GetEpoch() {
			j.undelivered = append(j.undelivered, event.GetSequence())
		}
	}
	j.openArchive()
	j.flush()
	return j
}

// launch gives each job, and their group if they have one, its goroutine.
func (s *Service) launch(jobs []*job, g *group) {
	if g != nil {
		g.members = jobs
		s.running.Go(g.run)
	}
	s.mu.Lock()
	s.jobs = append(s.jobs, jobs...)
	s.mu.Unlock()
	for _, j := range jobs {
		if s.isDaemon() && !j.Submitted && !isOver(j.Info) {
			j.awaitClient()
		}
		s.balancer.enable(j.balancer)
		s.running.Go(func() {
			defer j.abandon()
			j.run()
			j.ports.Close()
			j.finishWriting()
			s.forgetOldest()
		})
	}
}

// resume takes up the jobs of the service before.
func (s *Service) resume(c *contents) {
	groups, members := map[string]*group{}, map[string][]*job{}
	for key, record := range c.groups {
		groups[key] = &group{service: s, key: key, record: record}
	}
	// The jobs of one application add to its log in turn.
	slices.SortFunc(c.jobs, func(a, b *ssiv1.JobRecord) int {
		return cmp.Compare(a.GetInfo().GetStartedUnixNanos(), b.GetInfo().GetStartedUnixNanos())
	})
	for _, record := range c.jobs {
		key := record.GetGroup()
		j := s.newJob(record, c.logs[record.GetSpec().GetKey()], groups[key])
		j.reopenPorts()
		members[key] = append(members[key], j)
	}
	for key, jobs := range members {
		s.launch(jobs, groups[key])
	}
}

func byAge(a, b *job) int {
	return cmp.Compare(a.shown.Load().info.GetStartedUnixNanos(), b.shown.Load().info.GetStartedUnixNanos())
}

func (s *Service) allJobs() []*job {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.jobs)
}

func (s *Service) jobWithKey(key string) *job {
	all := s.allJobs()
	if i := slices.IndexFunc(all, func(j *job) bool { return j.key == key }); i >= 0 {
		return all[i]
	}
	return nil
}

// applications returns the latest job of each application that has started, by its id.
func (s *Service) applications() map[int32]*job {
	latest := map[int32]*job{}
	for _, j := range s.allJobs() {
		if id := j.shown.Load().info.GetAppId(); id != 0 && (latest[id] == nil || byAge(j, latest[id]) > 0) {
			latest[id] = j
		}
	}
	return latest
}

func appOf(pid int32) int32 { return pid - pid%checkpointer.PIDsPerApp }

// jobOf returns the job of a process's application, however long ago that ended.
func (s *Service) jobOf(pid int32) (*job, error) {
	if j := s.applications()[appOf(pid)]; j != nil {
		return j, nil
	} else if appOf(pid) > 0 {
		if summary := s.db.retired(appOf(pid), ""); summary != nil {
			return s.retiredJob(summary), nil
		}
	}
	return nil, status.Errorf(codes.NotFound, "no application has process %d", pid)
}

// jobNamed returns the job of the application with a name that runs, or else of the newest.
func (s *Service) jobNamed(name string) (*job, error) {
	var newest int32
	for id, j := range s.applications() {
		if p := j.shown.Load(); p.info.GetName() == name && !p.isOver() {
			return j, nil
		} else if p.info.GetName() == name {
			newest = max(newest, id)
		}
	}
	if newest = cmp.Or(newest, s.db.retired(0, name).GetInfo().GetAppId()); newest == 0 {
		return nil, status.Errorf(codes.NotFound, "no application is called %q", words.Shorten(name, 70))
	}
	return s.jobOf(newest)
}
