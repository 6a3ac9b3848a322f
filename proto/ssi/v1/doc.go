// Package ssiv1 holds the gRPC services and the messages stored in images.
//
// Regenerating it needs the tools that .ci/install-tools installs.
package ssiv1

//go:generate sh -c "cd ../.. && buf generate"
