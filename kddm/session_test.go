package kddm_test

import (
	"strings"
	"testing"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ssisim/ssisim/kddm"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

type client struct {
	conn   *grpc.ClientConn
	stream ssiv1.KddmService_SessionClient
}

func (c *cluster) connect(id kddm.NodeID) client {
	conn := must(grpc.NewClient(c.view.Members[id], plain))
	c.tb.Cleanup(func() { _ = conn.Close() })
	return client{conn, must(ssiv1.NewKddmServiceClient(conn).Session(c.tb.Context()))}
}

// send sends "OPERATION" or "OPERATION value", and returns the answer in the same form.
func (c client) send(line string) (string, error) {
	name, value, hasValue := strings.Cut(line, " ")
	request := &ssiv1.SessionRequest{Operation: ssiv1.KddmOperation(ssiv1.KddmOperation_value["KDDM_OPERATION_"+name]), Set: 3, Object: 4}
	if hasValue {
		request.Value = []byte(value)
	}
	check(c.stream.Send(request))
	response, err := c.stream.Recv()
	outcome := strings.TrimPrefix(response.GetOutcome().String(), "KDDM_OUTCOME_")
	return strings.TrimSpace(outcome + " " + string(response.GetValue())), err
}

func (c client) want(t *testing.T, line, want string) {
	t.Helper()
	if got, err := c.send(line); got != want || err != nil {
		t.Fatalf("%s: %q, %v; want %q", line, got, err, want)
	}
}

func TestAClientsFreezesEndWhenItDisconnects(t *testing.T) {
	c := newCluster(t, 2, config{})
	first, second := c.connect(1), c.connect(2)
	first.want(t, "GRAB", "DONE")
	first.want(t, "PUT one", "DONE")
	second.want(t, "FIND", "ABSENT")
	first.want(t, "GRAB", "DONE one")
	second.want(t, "TRY_GRAB", "BUSY")
	check(first.conn.Close())
	second.want(t, "GET", "DONE one")
}

func TestClientsObjectsOutliveTheirNode(t *testing.T) {
	c := newCluster(t, 3, config{})
	c.connect(1).want(t, "SET kept", "DONE")
	check(c.members[1].Leave(t.Context()))
	c.stop(1)
	second, third := c.connect(2), c.connect(3)
	second.want(t, "GRAB", "DONE kept")
	c.stop(2)
	third.want(t, "GET", "LOST")
	third.want(t, "REMOVE", "DONE")
	third.want(t, "FLUSH", "DONE")
	third.want(t, "REMOVE", "ABSENT")
}

func TestAClientsMisuseEndsItsSession(t *testing.T) {
	c := newCluster(t, 1, config{})
	for script, want := range map[string]codes.Code{
		"PUT": codes.FailedPrecondition, "GET,GRAB": codes.FailedPrecondition,
		"GET,PUT changed": codes.FailedPrecondition, "JUGGLE": codes.InvalidArgument,
	} {
		var err error
		session := c.connect(1)
		for line := range strings.SplitSeq(script, ",") {
			_, err = session.send(line)
		}
		if status.Code(err) != want {
			t.Errorf("%s: %v, want %v", script, err, want)
		}
	}
}
