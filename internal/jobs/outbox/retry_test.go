package outbox_test

import (
	"encoding/json"
	"errors"
	"fmt"
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/tabletest"
)

const failedMetric = `"WebhooksFailed":1`

func TestRetriesForThreeDaysThenFailsAndReplays(t *testing.T) {
	onBothStores(t, func(t *testing.T, f *fixture) {
		f.main.answer(http.StatusInternalServerError)
		f.grant("ann", "pro")
		start, id := f.Env.Now(), f.Events("ann")[0].ID
		f.run()
		f.runAfter(5 * time.Second)
		f.main.want(t, 1)
		for range 50 {
			if d := f.deliveries("ann")[0]; d.State == outbox.Pending {
				// The simulator's clock has whole seconds.
				f.Apple.AdvanceTo(d.NextAttemptAt.Time().Add(time.Second - time.Millisecond))
				f.run()
			}
		}
		d := f.only("ann", outbox.Failed)
		if took := f.Env.Now().Sub(start); took != 72*time.Hour || d.Attempts < 22 || d.Attempts > 32 || d.LastStatus != 500 {
			t.Errorf("gave up after %v: %+v", took, d)
		}
		if got := f.failed(); len(got) != 1 || got[0] != d || strings.Count(f.Log(), failedMetric) != 1 {
			t.Errorf("failed = %+v; log:\n%s", got, f.Log())
		}
		f.runAfter(24 * time.Hour)
		f.main.want(t, d.Attempts)

		_, err := f.box.Replay(f.ctx, f.Project, "ann", id, "main")
		testenv.Check(t, err)
		f.run()
		f.only("ann", outbox.Pending)
		f.main.answer(http.StatusNoContent)
		f.runAfter(time.Minute)
		if got := f.only("ann", outbox.Delivered); got.Attempts != d.Attempts+2 || got.LastError != "" || len(f.failed()) != 0 {
			t.Errorf("after the replay: %+v", got)
		}
		for _, r := range f.main.got() {
			if got := r.Header.Get("webhook-id"); got != id {
				t.Fatalf("webhook-id = %s, want %s", got, id)
			}
		}
	})
}

func TestRetryAfter(t *testing.T) {
	for value, want := range map[string]time.Duration{
		"600": 10 * time.Minute, rig.Start.Add(time.Hour).Format(http.TimeFormat): time.Hour, "4000000000": 6 * time.Hour,
		"0": 10 * time.Second, "-5": 10 * time.Second, "soon": 10 * time.Second,
	} {
		f := newFixture(t, rig.Options{})
		f.main.handle(func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Retry-After", value)
			w.WriteHeader(http.StatusTooManyRequests)
		})
		f.grant("ann", "pro")
		f.run()
		if got := f.only("ann", outbox.Pending).NextAttemptAt.Time().Sub(rig.Start); got > want || got < want-2*time.Second {
			t.Errorf("Retry-After %q: next attempt in %v, want %v", value, got, want)
		}
	}
}

func TestAttemptWhoseOutcomeIsLostIsMadeAgain(t *testing.T) {
	onBothStores(t, func(t *testing.T, f *fixture) {
		f.grant("ann", "pro")
		sound, crash := f.Env.Table, errors.New("crash")
		f.Env.Table = hooked{sound, func([]storage.Write) error {
			if len(f.main.got()) > 0 {
				return crash
			}
			return nil
		}}
		if err := f.box.Run(f.ctx); !errors.Is(err, crash) {
			t.Fatalf("Run = %v", err)
		}
		f.Env.Table = sound
		f.runAfter(30 * time.Second)
		f.main.want(t, 1)
		f.runAfter(30 * time.Second)
		f.main.want(t, 2)
		f.only("ann", outbox.Delivered)
	})
}

func TestEverythingArrivesThroughAFlakyStore(t *testing.T) {
	f := newFixture(t, rig.Options{})
	for i := range 40 {
		f.grant("ann", fmt.Sprint("e", i))
	}
	sound := f.Env.Table
	flaky := tabletest.NewFlaky(sound, 1, tabletest.Faults{Read: .1, Conflict: .1, BeforeCommit: .1, AfterCommit: .1})
	for round := 0; len(f.queued()) > 0 && round < 100; round++ {
		f.Env.Table = flaky
		if err := f.box.Run(f.ctx); err != nil && !errors.Is(err, tabletest.ErrInjected) {
			t.Fatal(err)
		}
		f.Env.Table = sound
		f.Apple.Advance(time.Minute)
	}
	f.wantNothingQueued()
	arrived := map[string]bool{}
	for _, m := range f.main.messages(t) {
		arrived[m.Data.ID] = true
	}
	if len(arrived) != 40 || flaky.Injected() == 0 {
		t.Errorf("%d of 40 arrived, with %d faults", len(arrived), flaky.Injected())
	}
}

func TestEndpointOrProjectThatLeftTheConfig(t *testing.T) {
	for name, remove := range map[string]func(*fixture){
		"endpoint": func(f *fixture) { f.Project.Webhooks = nil },
		"project":  func(f *fixture) { f.Env.Config.Projects = nil },
	} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, rig.Options{})
			f.main.answer(http.StatusBadGateway)
			f.grant("ann", "pro")
			f.run()
			f.grant("bob", "pro")
			remove(f)
			f.runAfter(time.Minute)
			f.main.want(t, 1)
			f.wantNothingQueued()
			if d := f.only("ann", outbox.Failed); !strings.Contains(d.LastError, name+" is no longer") || strings.Contains(f.Log(), failedMetric) {
				t.Errorf("%+v; log:\n%s", d, f.Log())
			}
			if len(f.Events("bob")) != 1 {
				t.Error("the event left the timeline")
			}
		})
	}
}

func TestReplayBeforeFanOutAndManyEndpoints(t *testing.T) {
	f := newFixture(t, rig.Options{})
	for i := range storage.MaxWrites {
		f.Project.Webhooks = append(f.Project.Webhooks, f.main.hook(fmt.Sprint("more", i)))
	}
	f.box.Timeout = time.Minute
	f.grant("ann", "pro")
	keys := f.queued()
	_, err := f.box.Replay(f.ctx, f.Project, "ann", f.Events("ann")[0].ID, "main")
	testenv.Check(t, err)
	testenv.Check(t, f.box.Handle(f.ctx, keys))
	f.run()
	f.main.want(t, storage.MaxWrites+1)
	f.wantNothingQueued()
}

func TestListsPageAndKeepToTheirProject(t *testing.T) {
	onBothStores(t, func(t *testing.T, f *fixture) {
		f.main.answer(http.StatusNotFound)
		for i := range 5 {
			f.grant("ann", fmt.Sprint("e", i))
		}
		f.run()
		f.runAfter(72 * time.Hour)
		var want []string
		for _, ev := range slices.Backward(f.Events("ann")) {
			want = append(want, ev.ID)
		}
		type list func(project *config.Project, cursor string) (outbox.Page, error)
		mine := func(p *config.Project, cursor string) (outbox.Page, error) {
			return f.box.Deliveries(f.ctx, p, "ann", cursor, 2)
		}
		failed := func(p *config.Project, cursor string) (outbox.Page, error) { return f.box.Failed(f.ctx, p, cursor, 2) }
		walk := func(next list) (ids []string) {
			for cursor := ""; ; {
				page, err := next(f.Project, cursor)
				testenv.Check(t, err)
				for _, d := range page.Deliveries {
					ids = append(ids, d.EventID)
				}
				if cursor = page.NextCursor; cursor == "" {
					return ids
				}
			}
		}
		if got := walk(mine); !slices.Equal(got, want) {
			t.Errorf("deliveries = %v, want %v", got, want)
		}
		if got := walk(failed); !slices.Equal(slices.Sorted(slices.Values(got)), slices.Sorted(slices.Values(want))) {
			t.Errorf("failed = %v, want %v", got, want)
		}

		other := f.Env.Config.ByID("other")
		for _, next := range []list{mine, failed} {
			page, err := next(other, "")
			if text, _ := json.Marshal(page); err != nil || string(text) != `{"deliveries":[]}` {
				t.Errorf("another project sees %s, %v", text, err)
			}
			for _, cursor := range []string{"!", "AAAA", "bnVsbA"} {
				if _, err := next(f.Project, cursor); !errors.Is(err, outbox.ErrBadCursor) {
					t.Errorf("cursor %q: %v", cursor, err)
				}
			}
		}
		page, _ := failed(f.Project, "")
		if _, err := failed(other, page.NextCursor); !errors.Is(err, outbox.ErrBadCursor) {
			t.Errorf("another project's cursor: %v", err)
		}
		if _, err := f.box.Replay(f.ctx, other, "ann", want[0], ""); !errors.Is(err, outbox.ErrNotFound) {
			t.Errorf("another project's replay: %v", err)
		}
	})
}

func TestEveryFailedDeliveryIsReplayed(t *testing.T) {
	inFakeTime(t, func(t *testing.T, f *fixture) {
		const failures = 130
		f.main.answer(http.StatusInternalServerError)
		for i := range failures {
			f.grant(fmt.Sprint("u", i), "pro")
		}
		f.run()
		f.runAfter(73 * time.Hour)
		f.main.answer(http.StatusNoContent)
		attempts := len(f.main.got())

		// A call that has run out of time does one page.
		for _, want := range []outbox.Replayed{{Queued: 100}, {Queued: failures - 100, Done: true}, {Done: true}} {
			if got := testenv.Must(f.box.ReplayFailed(f.ctx, f.Project, time.Time{})); got != want {
				t.Fatalf("got %+v, want %+v", got, want)
			}
		}
		f.run()
		f.main.want(t, attempts+failures)
		f.only("u0", outbox.Delivered)
		f.wantNothingQueued()
	})
}
