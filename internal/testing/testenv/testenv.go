// Package testenv gives tests their seeds and tells them what the host offers.
package testenv

import (
	"flag"
	"os"
	"os/exec"
	"runtime"
	"strconv"
	"testing"
)

// Need skips the test unless all the programs are on PATH.
func Need(tb testing.TB, programs ...string) {
	tb.Helper()
	for _, program := range programs {
		if _, err := exec.LookPath(program); err != nil {
			Missing(tb, program+" is not installed")
		}
	}
}

// NeedNative skips the test unless the host can itself run the guest's programs.
func NeedNative(tb testing.TB) {
	tb.Helper()
	if runtime.GOOS != "linux" || runtime.GOARCH != "amd64" {
		Missing(tb, "the host is not x86-64 Linux")
	}
}

// Missing skips the test for the given reason. In CI, where nothing may be missing, it fails it.
func Missing(tb testing.TB, reason string) {
	tb.Helper()
	if os.Getenv("CI") == "true" {
		tb.Fatal(reason)
	}
	tb.Skip(reason)
}

// Seed returns and logs the seed for a random test: SSI_TEST_SEED, or else 1.
func Seed(tb testing.TB) uint64 {
	tb.Helper()
	seed := uint64(1)
	if text := os.Getenv("SSI_TEST_SEED"); text != "" {
		var err error
		if seed, err = strconv.ParseUint(text, 10, 64); err != nil {
			tb.Fatalf("SSI_TEST_SEED: %v", err)
		}
	}
	tb.Logf("SSI_TEST_SEED=%d", seed)
	return seed
}

// Brief reports whether a test is to run a sample of its cases. All of them run when CI=true,
// unless -short is given.
func Brief() bool { return testing.Short() || os.Getenv("CI") != "true" }

// Long skips a test unless all cases are to run.
func Long(tb testing.TB) {
	tb.Helper()
	if Brief() {
		tb.Skip("long: it runs when CI=true")
	}
}

// Slow skips a test unless CI=true. Unlike a long one, it then runs with -short too, and so under
// the race detector.
func Slow(tb testing.TB) {
	tb.Helper()
	if os.Getenv("CI") != "true" {
		tb.Skip("slow: it runs when CI=true")
	}
}

// ScaleProperties has rapid try a fifth of its usual cases in a brief run, unless a flag says how many.
func ScaleProperties(tb testing.TB) {
	tb.Helper()
	if checks := flag.Lookup("rapid.checks"); Brief() && !testing.Short() && checks.Value.String() == checks.DefValue {
		if err := checks.Value.Set("20"); err != nil {
			tb.Fatal(err)
		}
	}
}
