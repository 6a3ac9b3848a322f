package node

import "time"

const (
	// maxIdleStep is how far the clock of a sleeping guest may fall behind.
	maxIdleStep = 100 * time.Millisecond
	// maxCatchUp is how much of its sleep a guest may skip because the host's timers were late.
	maxCatchUp = 10 * time.Millisecond
	// roomPoll is how soon a guest that waits for room in the store tries again.
	roomPoll = 200 * time.Millisecond
)

// A pace keeps a guest's clock from running ahead of the wall clock. Time that the guest loses by
// being slow, or held, is not made up for.
type pace struct {
	origin time.Time     // the wall time that guest time 0 stands for
	seenAt time.Duration // the guest time at which origin was last adjusted
	timer  *time.Timer
}

// wait returns how long it is until the guest, which is at now, may be at target.
func (p *pace) wait(now, target time.Duration) time.Duration {
	if behind := time.Now().Add(-now - maxCatchUp); p.origin.IsZero() {
		p.origin = behind.Add(maxCatchUp)
	} else if now != p.seenAt && behind.After(p.origin) {
		p.origin = behind
	}
	p.seenAt = now
	return time.Until(p.origin.Add(target))
}

func (p *pace) stop() {
	if p.timer != nil {
		p.timer.Stop()
	}
}

// sleepUntil puts a paced guest to sleep if the wall clock has yet to reach a guest time.
func (a *application) sleepUntil(target time.Duration) (asleep bool) {
	return a.isPaced() && a.sleep(a.pace.wait(a.guest.Now(), target))
}

func (a *application) sleep(wait time.Duration) (asleep bool) {
	if wait <= 0 {
		return false
	}
	a.pace.stop()
	a.pace.timer = time.AfterFunc(wait, func() { a.host.post(func(*application) { a.life.Wake() }) })
	a.life.Sleep()
	return true
}

// Pace lets a guest skip all of its idle time or, if it is paced, what has passed.
func (a owner) Pace(target time.Duration) time.Duration {
	if a.isPaced() {
		target = min(target, a.guest.Now()+maxIdleStep)
	}
	if a.sleepUntil(target) {
		return a.guest.Now()
	}
	return target
}

// Pause has nothing to add to a pace.
func (a owner) Pause(wait time.Duration) {
	if !a.isPaced() {
		a.sleep(wait)
	}
}

// reached returns the guest time that matches the wall clock, or 0 before the first wait.
func (p *pace) reached() time.Duration {
	if p.origin.IsZero() {
		return 0
	}
	return time.Since(p.origin)
}

// isPaced reports whether the guest keeps to the wall clock, because the world outside can see it run.
func (a *application) isPaced() bool {
	return a.isOnDaemon() || len(a.host.launch.GetPublishedPorts()) > 0
}
