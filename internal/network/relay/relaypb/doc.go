// Package relaypb has the messages between the two ends of the relay. They are no part of the API.
package relaypb

//go:generate buf generate --template ../../../../proto/buf.gen.yaml
