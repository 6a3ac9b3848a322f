// Package rpc makes the gRPC servers and connections of a cluster, so that both ends agree on
// the token and on the limits.
package rpc

import (
	"context"
	"crypto/subtle"
	"errors"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/credentials/insecure"
	"google.golang.org/grpc/keepalive"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/status"
)

const (
	// maxMessage has room for the longest arguments and environment that Linux accepts,
	// which gRPC's default of 4 MiB has not.
	maxMessage = 16 << 20
	// window is fixed, which spares every connection the pings that would size it.
	window = 1 << 20
	// pingInterval is twice what servers tolerate, so that none drops a client for pinging.
	pingInterval = time.Minute
	// maxBackoff replaces gRPC's two minutes between attempts to reach a peer.
	maxBackoff = time.Second

	tokenHeader = "authorization"
	tokenScheme = "Bearer "
)

// NewServer returns a server that refuses every call without the token.
// Its Stop returns only when all handlers have.
func NewServer(token string) (*grpc.Server, error) {
	if token == "" {
		return nil, errors.New("the cluster's token is empty")
	}
	return grpc.NewServer(
		grpc.WaitForHandlers(true),
		grpc.MaxRecvMsgSize(maxMessage),
		grpc.StaticStreamWindowSize(window),
		grpc.StaticConnWindowSize(4*window),
		grpc.KeepaliveEnforcementPolicy(keepalive.EnforcementPolicy{MinTime: pingInterval / 2}),
		grpc.UnaryInterceptor(func(ctx context.Context, request any, _ *grpc.UnaryServerInfo, next grpc.UnaryHandler) (any, error) {
			if err := authorize(ctx, token); err != nil {
				return nil, err
			}
			return next(ctx, request)
		}),
		grpc.StreamInterceptor(func(server any, stream grpc.ServerStream, _ *grpc.StreamServerInfo, next grpc.StreamHandler) error {
			if err := authorize(stream.Context(), token); err != nil {
				return err
			}
			return next(server, stream)
		}),
	), nil
}

func authorize(ctx context.Context, token string) error {
	for _, given := range metadata.ValueFromIncomingContext(ctx, tokenHeader) {
		if subtle.ConstantTimeCompare([]byte(given), []byte(tokenScheme+token)) == 1 {
			return nil
		}
	}
	return status.Error(codes.Unauthenticated, "the cluster's token is missing or wrong")
}

// Dial returns a connection that presents the token. It connects on first use, never through a proxy.
func Dial(address, token string) (*grpc.ClientConn, error) {
	return grpc.NewClient("passthrough:///"+address, DialOptions(token)...)
}

// DialOptions returns the options of [Dial].
func DialOptions(token string) []grpc.DialOption {
	retry := backoff.DefaultConfig
	retry.BaseDelay, retry.MaxDelay = maxBackoff/20, maxBackoff
	return []grpc.DialOption{
		grpc.WithNoProxy(),
		grpc.WithTransportCredentials(insecure.NewCredentials()),
		grpc.WithPerRPCCredentials(bearer(token)),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxMessage)),
		grpc.WithStaticStreamWindowSize(window),
		grpc.WithStaticConnWindowSize(4 * window),
		grpc.WithKeepaliveParams(keepalive.ClientParameters{Time: pingInterval, Timeout: pingInterval}),
		grpc.WithConnectParams(grpc.ConnectParams{Backoff: retry, MinConnectTimeout: 20 * time.Second}),
	}
}

type bearer string

func (b bearer) GetRequestMetadata(context.Context, ...string) (map[string]string, error) {
	return map[string]string{tokenHeader: tokenScheme + string(b)}, nil
}

func (bearer) RequireTransportSecurity() bool { return false }
