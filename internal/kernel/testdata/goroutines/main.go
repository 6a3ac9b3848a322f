// Goroutines is a guest that uses what the Go runtime needs of a kernel: threads, futexes, timers,
// signals for preemption and for faults, and child processes.
package main

import (
	"fmt"
	"os/exec"
	"runtime"
	"sync"
	"time"
)

func main() {
	go func() {
		for i := 0; ; i++ { // only a signal can stop this for the garbage collector
		}
	}()
	var workers sync.WaitGroup
	sums := make([]int, 8)
	for worker := range sums {
		workers.Go(func() {
			squares := map[int]int{}
			for i := range 1000 {
				squares[i] = i * i
				sums[worker] += squares[i/2] + worker
			}
			time.Sleep(10 * time.Microsecond)
		})
	}
	workers.Wait()
	runtime.GC()
	output, err := exec.Command("echo", "child").Output()
	fmt.Println(sums, string(output), err)

	defer func() { fmt.Println(recover()) }()
	var nowhere *int
	fmt.Println(*nowhere)
}
