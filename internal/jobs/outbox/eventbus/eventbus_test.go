package eventbus_test

import (
	"context"
	"encoding/json"
	"errors"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/credentials"

	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox/eventbus"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

func TestPublishesUntilTheEntryIsAccepted(t *testing.T) {
	type entry struct{ EventBusName, Source, DetailType, Detail, Authorization string }
	entries, replies := make(chan entry, 2), make(chan string, 2)
	replies <- `{"FailedEntryCount":1,"Entries":[{"ErrorCode":"ThrottlingException","ErrorMessage":"Rate exceeded"}]}`
	replies <- `{"FailedEntryCount":0,"Entries":[{"EventId":"1"}]}`
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		var in struct{ Entries [1]entry }
		if err := json.NewDecoder(r.Body).Decode(&in); err != nil || r.Header.Get("X-Amz-Target") != "AWSEvents.PutEvents" {
			t.Errorf("%s: %v", r.Header.Get("X-Amz-Target"), err)
		}
		in.Entries[0].Authorization = r.Header.Get("Authorization")
		entries <- in.Entries[0]
		_, _ = io.WriteString(w, <-replies)
	}))
	defer server.Close()

	const bus = "arn:aws:events:eu-west-1:123456789012:event-bus/purchases"
	r := rig.New(t, rig.Options{})
	r.Project.EventBus = bus
	box, loads := outbox.New(r.Env, r.Stores), 0
	box.Bus = eventbus.New(func(context.Context) (aws.Config, error) {
		if loads++; loads == 1 {
			return aws.Config{}, errors.New("no profile")
		}
		return aws.Config{Region: "us-east-1", BaseEndpoint: &server.URL, Credentials: credentials.NewStaticCredentialsProvider("local", "local", "")}, nil
	})
	r.Buy("ann", rig.Monthly)

	for _, want := range []string{"pending no profile", "pending EventBridge refused the event: ThrottlingException: Rate exceeded", "delivered "} {
		if err := box.Run(t.Context()); err != nil {
			t.Fatal(err)
		}
		page, err := box.Deliveries(t.Context(), r.Project, "ann", "", 0)
		if err != nil || len(page.Deliveries) != 1 || string(page.Deliveries[0].State)+" "+page.Deliveries[0].LastError != want {
			t.Fatalf("got %+v (%v), want %q", page, err, want)
		}
		r.Apple.Advance(time.Minute)
	}
	if loads != 2 {
		t.Errorf("the configuration was loaded %d times, want 2", loads)
	}
	got := <-entries
	var detail outbox.Message
	if err := json.Unmarshal([]byte(got.Detail), &detail); err != nil || detail.Data.ID != r.Events("ann")[0].ID ||
		got.EventBusName != bus || got.Source != "counterfoil" || got.DetailType != "purchased" || !strings.Contains(got.Authorization, "/eu-west-1/events/") {
		t.Errorf("published %+v (%v)", got, err)
	}
}
