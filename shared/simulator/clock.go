package simulator

import (
	"cmp"
	"slices"
	"time"
)

// Now returns the store's time, which moves in whole seconds.
func (s *Store) Now() time.Time {
	s.mu.Lock()
	defer s.mu.Unlock()
	return s.now
}

// Advance moves the clock forward by d, as AdvanceTo does.
func (s *Store) Advance(d time.Duration) { s.AdvanceTo(s.Now().Add(d)) }

// AdvanceTo moves the clock forward to t. On the way it stops at each renewal, billing failure, expiry and
// notification retry, and delivers what is due before going on. A time in the past leaves the clock alone.
func (s *Store) AdvanceTo(t time.Time) {
	t = t.UTC().Truncate(time.Second)
	for more := true; more; {
		s.mu.Lock()
		more = s.step(t)
		s.mu.Unlock()
		s.flush()
	}
}

// step runs the first timer that is due by limit. If there is none it moves the clock to limit and reports false.
func (s *Store) step(limit time.Time) bool {
	if len(s.timers) == 0 || s.timers[0].at.After(limit) {
		s.now = later(s.now, limit)
		return false
	}
	next := s.timers[0]
	s.timers, s.now = s.timers[1:], later(s.now, next.at)
	next.run()
	return true
}

// passStatements moves the clock beyond everything said so far about an account and its family.
// Receivers order Apple's statements by date, and a receipt's dates have no fractions of a second.
func (s *Store) passStatements(a *Account) {
	for a.statedAt(s.now) {
		for limit := s.now.Add(time.Second); s.step(limit); {
			continue
		}
	}
}

// at keeps the timers soonest first, and otherwise in the order of setting.
func (s *Store) at(t time.Time, run func()) {
	next := &timer{at: t, order: s.nextSerial(), run: run}
	i, _ := slices.BinarySearchFunc(s.timers, next, func(a, b *timer) int { return cmp.Or(a.at.Compare(b.at), cmp.Compare(a.order, b.order)) })
	s.timers = slices.Insert(s.timers, i, next)
}

func later(a, b time.Time) time.Time {
	if b.After(a) {
		return b
	}
	return a
}

func earlier(a, b time.Time) time.Time {
	if b.Before(a) {
		return b
	}
	return a
}

type timer struct {
	at    time.Time
	order int64
	run   func()
}
