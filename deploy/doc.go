// Package deploy holds the docker-compose cluster, which docs/deployment.md describes. Its only
// code is the tests that run those files.
package deploy
