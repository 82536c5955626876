package playsim

import (
	"slices"
	"sort"
	"time"
)

// Clock is another simulated store, such as a *simulator.Store.
type Clock interface {
	Now() time.Time
	AdvanceTo(time.Time)
}

// Now returns the store's time, which moves in whole seconds.
func (s *Store) Now() time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.now
}

// Advance moves the clock forward by d, as AdvanceTo does.
func (s *Store) Advance(d time.Duration) { s.AdvanceTo(s.Now().Add(d)) }

// AdvanceTo moves the clock forward to t. On the way it stops at each renewal, deadline and notification retry,
// and delivers what is due before going on. A time in the past leaves the clock alone.
func (s *Store) AdvanceTo(t time.Time) {
	for more := true; more; {
		_ = s.update(func() error {
			var stop time.Time
			stop, more = s.nextStop(t)
			s.now = later(s.now, stop)
			return nil
		})
	}
}

// AdvanceWith moves this store and another to t, so that their events come in the order of time.
// While it runs, the present is the later of the two clocks. If the other is already past t, this one catches up.
func (s *Store) AdvanceWith(other Clock, t time.Time) {
	for more := true; more; {
		var stop time.Time
		limit := later(t, other.Now())
		s.mu.Lock()
		stop, more = s.nextStop(limit)
		s.mu.Unlock()
		other.AdvanceTo(stop)
		s.AdvanceTo(stop)
	}
}

// nextStop returns the time of the first timer that is due by limit, or else limit and false.
func (s *Store) nextStop(limit time.Time) (time.Time, bool) {
	if len(s.timers) > 0 && !s.timers[0].at.After(limit) {
		return s.timers[0].at, true
	}
	return limit.UTC().Truncate(time.Second), false
}

type timer struct {
	at  time.Time
	run func()
}

// at keeps the timers soonest first, and otherwise in the order of setting.
func (s *Store) at(t time.Time, run func()) {
	i := sort.Search(len(s.timers), func(i int) bool { return s.timers[i].at.After(t) })
	s.timers = slices.Insert(s.timers, i, timer{t, run})
}

// runDue runs every timer of the present instant, so that nobody sees the store between two of them.
func (s *Store) runDue() {
	for len(s.timers) > 0 && !s.timers[0].at.After(s.now) {
		next := s.timers[0]
		s.timers = s.timers[1:]
		next.run()
	}
}

func later(a, b time.Time) time.Time {
	if a.Before(b) {
		return b
	}
	return a
}
