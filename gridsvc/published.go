package gridsvc

import (
	"context"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	"github.com/ssisim/ssisim/internal/network/relay"
	ssiv1 "github.com/ssisim/ssisim/proto/ssi/v1"
)

// openPorts listens on the published ports of each application of a job, or on none.
func openPorts(specs []*ssiv1.JobSpec) (all []*relay.Ports, err error) {
	for _, spec := range specs {
		ports, err := relay.Listen(spec.GetPublish())
		if err != nil {
			closePorts(all)
			return nil, status.Error(codes.AlreadyExists, err.Error())
		}
		all = append(all, ports)
	}
	return all, nil
}

func closePorts(all []*relay.Ports) {
	for _, ports := range all {
		ports.Close()
	}
}

// reopenPorts is for a job of the service before. It is better off without its ports than ended.
func (j *job) reopenPorts() {
	if isOver(j.Info) {
		return
	}
	var err error
	if j.ports, err = relay.Listen(j.Spec.GetPublish()); err != nil {
		j.Info.Published = nil
		j.noteError("its ports are closed", err.Error())
	}
}

// relayClients joins the clients to an incarnation, on as many streams as it takes, until ctx ends.
func relayClients(ctx context.Context, ports *relay.Ports, node *peer, incarnation string) {
	for delays := newDelays(); ctx.Err() == nil; {
		_ = ports.Serve(ctx, node.conn, incarnation) // The job's own stream tells what has become of the node.
		select {
		case <-delays.Next():
		case <-ctx.Done():
		}
	}
}

func guestPorts(spec *ssiv1.JobSpec) (ports []uint32) {
	for _, p := range spec.GetPublish() {
		ports = append(ports, p.GetGuestPort())
	}
	return ports
}
