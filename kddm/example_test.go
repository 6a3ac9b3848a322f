package kddm_test

import (
	"context"
	"fmt"
	"log"
	"net"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials/insecure"

	"github.com/ssisim/ssisim/kddm"
)

func must[T any](value T, err error) T {
	check(err)
	return value
}

func check(err error) {
	if err != nil {
		log.Fatal(err)
	}
}

// Two nodes share a note. The one that wrote it leaves, and the note stays.
func Example() {
	ctx := context.Background()
	nodes, notes := map[kddm.NodeID]*kddm.Node{}, map[kddm.NodeID]*kddm.Set[[]byte]{}
	addresses := map[kddm.NodeID]string{}
	for _, id := range []kddm.NodeID{1, 2} {
		plain := grpc.WithTransportCredentials(insecure.NewCredentials())
		nodes[id] = must(kddm.NewNode(kddm.Config{ID: id, DialOptions: []grpc.DialOption{plain}}))
		defer nodes[id].Close()
		notes[id] = must(kddm.Open(nodes[id], kddm.SetConfig[[]byte]{ID: 1, Linker: kddm.Bytes()}))

		server, listener := grpc.NewServer(), must(net.Listen("tcp", "127.0.0.1:0"))
		nodes[id].Register(server)
		go func() { _ = server.Serve(listener) }()
		defer server.Stop()
		addresses[id] = listener.Addr().String()
	}
	check(nodes[1].SetView(ctx, kddm.View{Epoch: 1, Members: addresses}))

	note := must(notes[1].Grab(ctx, 42))
	note.Value = []byte("written on node 1")
	_, err := notes[2].TryGrab(ctx, 42)
	fmt.Println(err)
	note.Put()

	check(nodes[1].Leave(ctx))
	delete(addresses, 1)
	check(nodes[2].SetView(ctx, kddm.View{Epoch: 2, Members: addresses}))

	note = must(notes[2].Get(ctx, 42))
	defer note.Put()
	fmt.Println(string(note.Value))
	// Output:
	// the object is in use
	// written on node 1
}
