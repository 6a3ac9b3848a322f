package main

import (
	"cmp"
	"fmt"
	"os"
	"path/filepath"

	"github.com/ssisim/ssisim/checkpointer"
)

// The directories that a store may hold beside its applications. Guests cannot see a store.
const (
	secretsDirName = "secrets"
	gridDirName    = "grid"
)

// stateDir returns the directory that a flag gave, or else the named one in the default store.
func stateDir(given, name, flag string) (string, error) {
	if given != "" {
		return filepath.Abs(given)
	}
	store, err := checkpointer.DefaultDir()
	if err != nil {
		return "", fmt.Errorf("%w; name a directory with --%s", err, flag)
	}
	return filepath.Join(store, name), nil
}

// privatePaths returns what no guest may see, whichever store is in use: the default store, and the
// secrets that a flag or else the environment names.
func privatePaths(secrets string) (paths []string) {
	if store, err := checkpointer.DefaultDir(); err == nil {
		paths = append(paths, store)
	}
	if secrets = cmp.Or(secrets, os.Getenv("SSI_SECRETS")); secrets != "" {
		paths = append(paths, secrets)
	}
	return paths
}
