package outbox_test

import (
	"context"
	"encoding/json"
	"fmt"
	"net/http"
	"sync"
	"testing"
	"time"

	"github.com/aws/aws-lambda-go/events"
	"github.com/aws/aws-lambda-go/lambda"

	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

func TestStreamAndScheduleDoNotBothSend(t *testing.T) {
	onBothStores(t, func(t *testing.T, f *fixture) {
		f.box.Timeout = time.Minute
		race := func() {
			keys := f.queued()
			var all sync.WaitGroup
			for _, work := range []func(context.Context) error{f.box.Run, f.box.Run, func(ctx context.Context) error { return f.box.Handle(ctx, keys) }} {
				all.Go(func() {
					if err := work(f.ctx); err != nil {
						t.Error(err)
					}
				})
			}
			all.Wait()
		}
		for i := range 10 {
			f.grant("ann", fmt.Sprint("e", i))
		}
		f.main.answer(http.StatusConflict)
		race()
		f.main.want(t, 10)
		f.main.answer(http.StatusOK)
		f.Apple.Advance(time.Minute)
		race()
		f.main.want(t, 20)
		f.wantNothingQueued()
	})
}

// withStalled adds an endpoint that answers nothing until released, and is never timed out.
func withStalled(f *fixture) (slow *endpoint, release func()) {
	slow = newEndpoint(f.t)
	f.Project.Webhooks = append(f.Project.Webhooks, slow.hook("a-slow"))
	f.box.Timeout = time.Hour
	return slow, slow.stall()
}

func TestSlowEndpointDelaysNoOtherAcrossABacklog(t *testing.T) {
	f := newFixture(t, rig.Options{})
	slow, release := withStalled(f)
	for i := range 300 {
		f.grant(fmt.Sprint("user", i), "pro")
	}
	done := make(chan error)
	go func() { done <- f.box.Run(f.ctx) }()
	f.main.await(t, 300)
	slow.await(t, 10)
	slow.want(t, 10)
	release()
	testenv.Check(t, <-done)
	slow.want(t, 300)
	f.wantNothingQueued()
}

func TestServeTakesNewEventsWhileAnEndpointStalls(t *testing.T) {
	f := newFixture(t, rig.Options{})
	slow, _ := withStalled(f)
	f.grant("ann", "pro")
	ctx, stop := context.WithCancel(f.ctx)
	var serving sync.WaitGroup
	serving.Go(func() { f.box.Serve(ctx) })
	slow.await(t, 1)
	f.grant("bob", "pro")
	f.main.await(t, 2)
	stop()
	serving.Wait()
	if d := f.deliveries("ann")[1]; d.EndpointID != "a-slow" || d.State != outbox.Pending || d.Attempts != 0 {
		t.Errorf("an attempt cut short by shutting down: %+v", d)
	}
}

func TestStreamLeavesASlowEndpointToTheSchedule(t *testing.T) {
	f := newFixture(t, rig.Options{})
	f.box.SlowAfter = 0
	for _, user := range []string{"ann", "bob"} {
		f.grant(user, "pro")
		testenv.Check(t, f.box.Handle(f.ctx, f.queued()))
	}
	f.main.want(t, 1)
	f.run()
	f.main.want(t, 2)
}

func TestEndpointThatIsDownIsNotHammered(t *testing.T) {
	inFakeTime(t, func(t *testing.T, f *fixture) {
		f.main.answer(http.StatusServiceUnavailable)
		for i := range 100 {
			f.grant("ann", fmt.Sprint("e", i))
		}
		f.run()
		tried := len(f.main.got())
		if tried < 5 || tried > 30 {
			t.Errorf("%d attempts on an endpoint that is down", tried)
		}
		f.main.answer(http.StatusOK)
		f.runAfter(time.Minute)
		f.main.want(t, tried+100)
		f.wantNothingQueued()
	})
}

func TestAnAttemptEndsAfterTenSeconds(t *testing.T) {
	inFakeTime(t, func(t *testing.T, f *fixture) {
		f.main.stall()
		f.grant("ann", "pro")
		began := time.Now()
		f.run()
		if d := f.only("ann", outbox.Pending); d.LastError != "no answer in time" || time.Since(began) != 10*time.Second {
			t.Errorf("after %v: %+v", time.Since(began), d)
		}
	})
}

func TestRunStopsBeforeItsDeadline(t *testing.T) {
	inFakeTime(t, func(t *testing.T, f *fixture) {
		f.box.Timeout = time.Hour
		release := f.main.stall()
		for i := range 30 {
			f.grant("ann", fmt.Sprint("e", i))
		}
		ctx, cancel := context.WithTimeout(f.ctx, 3*time.Second)
		defer cancel()
		testenv.Check(t, f.box.Run(ctx))
		// An outcome is stored only if the attempt ended before ctx did.
		var stored int
		for _, d := range f.deliveries("ann") {
			stored += d.Attempts
		}
		if stored != 10 {
			t.Errorf("%d outcomes were stored, want 10", stored)
		}
		f.main.want(t, 10)
		release()
		f.runAfter(2 * time.Hour)
		f.main.want(t, 40)
	})
}

func TestInvokeTellsAStreamFromASchedule(t *testing.T) {
	f := newFixture(t, rig.Options{})
	f.grant("ann", "pro")
	key := f.queued()[0]
	f.grant("bob", "pro")
	stream, err := json.Marshal(events.DynamoDBEvent{Records: []events.DynamoDBEventRecord{{
		EventName: "INSERT",
		Change: events.DynamoDBStreamRecord{Keys: map[string]events.DynamoDBAttributeValue{
			"pk": events.NewStringAttribute(key.Partition), "sk": events.NewStringAttribute(key.Sort),
		}},
	}}})
	testenv.Check(t, err)
	handler := lambda.NewHandler(f.box.Invoke)
	for _, step := range []struct {
		payload string
		sent    int
	}{{string(stream), 1}, {string(stream), 1}, {`{"source":"aws.events","detail-type":"Scheduled Event","detail":{}}`, 2}} {
		_, err := handler.Invoke(f.ctx, []byte(step.payload))
		testenv.Check(t, err)
		f.main.want(t, step.sent)
	}
	if _, err := handler.Invoke(f.ctx, []byte(`{"Records":[{"eventSource":"aws:sqs"}]}`)); err == nil {
		t.Error("another service's event was taken")
	}
}
