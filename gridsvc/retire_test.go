package gridsvc

import (
	"os"
	"testing"
	"time"

	"google.golang.org/grpc/codes"

	"github.com/ssisim/ssisim/internal/study/paperapp"
	"github.com/ssisim/ssisim/internal/testing/testenv"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

func TestJobThatIsNoLongerListedCanStillBeWaitedFor(t *testing.T) {
	testenv.Slow(t)
	c := newCluster(t, 1)
	app := c.submit(named("first", paper(0, 3))).GetAppId()
	c.await(app, isOver)
	for range keptJobs {
		c.submit(paper(0, 1))
	}
	c.eventually(func() bool { return c.service.applications()[app] == nil })
	c.stopService()
	c.startService()
	if answer, err := c.Wait(c.ctx, &ssiv1.WaitRequest{Pid: app}); answer.GetApplication().GetEnded() == nil {
		t.Errorf("got {%v} (%v)", answer, err)
	}
	c.expectOutput(app, paperapp.Output(3))
	c.ok(c.ListApplications(c.ctx, &ssiv1.ListApplicationsRequest{Name: "first"}))
}

func TestFinishedJobsExpireButForWhatAUserKeeps(t *testing.T) {
	c := newCluster(t, 1)
	c.stopService()
	c.config.KeepFinished = time.Millisecond
	c.startService()
	stopping := paper(interval, endless)
	stopping.StopAfter = 1
	stopped, kept := c.submit(stopping).GetAppId(), c.submit(paper(0, endless)).GetAppId()
	for _, keep := range []bool{true, false} {
		c.save(&ssiv1.CheckpointRequest{Pid: kept, Keep: &keep})
	}
	c.ok(c.Kill(c.ctx, &ssiv1.KillRequest{Pid: kept}))
	c.await(stopped, isOver)
	plain := c.submit(paper(interval, 150)).GetAppId()
	c.await(plain, isOver)
	c.eventually(func() bool {
		due, err := c.service.db.expired(time.Now())
		return err == nil && len(due) == 0
	})
	if _, err := os.Stat(c.service.logDir(plain)); err == nil {
		t.Error("the log is still there")
	}
	c.fails(codes.NotFound)(c.trySubmit(restartOf(plain, 0)))
	c.fails(codes.NotFound)(c.trySubmit(restartOf(kept, 2)))
	c.submit(restartOf(kept, 1))
	c.submit(restartOf(stopped, 0))
}
