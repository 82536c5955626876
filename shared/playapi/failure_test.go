package playapi_test

import (
	"errors"
	"fmt"
	"net/http"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/playapi"
)

// only checks that an error is of one kind and no other, and holds no token.
func only(t *testing.T, err, want error) {
	t.Helper()
	for _, kind := range []error{
		playapi.ErrInvalid, playapi.ErrSetup, playapi.ErrBadToken, playapi.ErrNotFound, playapi.ErrGone,
		playapi.ErrRefused, playapi.ErrConflict, playapi.ErrRateLimited, playapi.ErrUnavailable,
	} {
		if errors.Is(err, kind) != errors.Is(want, kind) {
			t.Errorf("got %v, want only %v", err, want)
		}
	}
	refusal, _ := errors.AsType[*playapi.Error](err)
	if text := fmt.Sprintf("%v %#v", err, refusal); strings.Contains(text, "secret") {
		t.Errorf("a token is in %s", text)
	}
}

func TestAnswersAreSorted(t *testing.T) {
	for name, c := range map[string]struct {
		answer http.HandlerFunc
		want   error
		calls  int32
	}{
		"no permission":      {googleError(401, "permissionDenied"), playapi.ErrSetup, 1},
		"bad access token":   {googleError(401, "authError"), playapi.ErrSetup, 3},
		"API off":            {googleError(403, "accessNotConfigured"), playapi.ErrSetup, 1},
		"unknown app":        {googleError(404, "applicationNotFound"), playapi.ErrSetup, 1},
		"invalid":            {googleError(400, "invalid"), playapi.ErrBadToken, 1},
		"mismatch":           {googleError(400, "purchaseTokenMismatch"), playapi.ErrBadToken, 1},
		"not yet known":      {googleError(404, "notFound"), playapi.ErrNotFound, 3},
		"too old":            {googleError(410, "subscriptionNoLongerAvailable"), playapi.ErrGone, 1},
		"deleted account":    {googleError(410, "purchaseTokenNoLongerValid"), playapi.ErrGone, 1},
		"concurrent":         {googleError(409, "concurrentUpdate"), playapi.ErrConflict, 3},
		"429":                {googleError(429, ""), playapi.ErrRateLimited, 3},
		"quota as 403":       {googleError(403, "dailyLimitExceeded"), playapi.ErrRateLimited, 3},
		"outage":             {googleError(503, "backendError"), playapi.ErrUnavailable, 3},
		"a proxy's 400":      {answers(400, "Bad Request"), playapi.ErrUnavailable, 3},
		"a proxy's 410":      {answers(410, "{}"), playapi.ErrUnavailable, 3},
		"empty success":      {answers(200, "{}"), playapi.ErrUnavailable, 3},
		"active with none":   {answers(200, `{"subscriptionState":"SUBSCRIPTION_STATE_ACTIVE"}`), playapi.ErrUnavailable, 3},
		"token in bad field": {answers(200, `{"startTime":"`+token+`"}`), playapi.ErrUnavailable, 3},
		"too large":          {answers(200, active+strings.Repeat(" ", 1000)), playapi.ErrUnavailable, 1},
		"redirect":           {http.RedirectHandler("/elsewhere", http.StatusFound).ServeHTTP, playapi.ErrUnavailable, 3},
		"dropped":            {func(http.ResponseWriter, *http.Request) { panic(http.ErrAbortHandler) }, playapi.ErrUnavailable, 0},
		"long Retry-After": {func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Set("Retry-After", "3600")
			w.WriteHeader(http.StatusTooManyRequests)
		}, playapi.ErrRateLimited, 1},
	} {
		t.Run(name, func(t *testing.T) {
			s := newStandIn(t, c.answer, func(c *playapi.Config) { c.MaxReplyBytes = 1000 })
			_, err := s.Subscription(t.Context(), app, token)
			only(t, err, c.want)
			if c.calls > 0 { // The transport repeats a dropped GET by itself.
				same(t, s.calls.Load(), c.calls)
			}
		})
	}
}

func TestWhatMovesMoneyIsNotRepeated(t *testing.T) {
	s := newStandIn(t, answers(502, ""))
	_, deferred := s.DeferSubscription(t.Context(), app, token, playapi.Deferral{ETag: "e", Duration: 48 * time.Hour})
	for _, err := range []error{
		deferred, s.RevokeSubscription(t.Context(), app, token, playapi.Revocation{Full: true}), s.RefundOrder(t.Context(), app, "GPA.1", true),
	} {
		only(t, err, playapi.ErrUnavailable)
		same(t, errors.Is(err, playapi.ErrOutcomeUnknown), true)
	}
	same(t, s.calls.Load(), 3)
}

func TestAPageIsNoAcknowledgement(t *testing.T) {
	only(t, newStandIn(t, answers(200, "<html>")).AcknowledgeProduct(t.Context(), app, "pro", token), playapi.ErrUnavailable)
}

func TestBadArgumentsSendNothing(t *testing.T) {
	s, ctx := newStandIn(t, answers(200, active)), t.Context()
	for _, bad := range []string{"", "..", "a/b", "a:cancel", "a b", "a\n", strings.Repeat("a", 5000)} {
		_, err := s.Subscription(ctx, app, bad)
		only(t, err, playapi.ErrBadToken)
		_, err = s.Order(ctx, bad, "GPA.1")
		only(t, err, playapi.ErrInvalid)
		only(t, s.ConsumeProduct(ctx, app, bad, token), playapi.ErrInvalid)
	}
	_, err := s.DeferSubscription(ctx, app, token, playapi.Deferral{ETag: "e", Duration: time.Hour})
	only(t, err, playapi.ErrInvalid)
	only(t, s.RevokeSubscription(ctx, app, token, playapi.Revocation{Full: true, Prorated: true}), playapi.ErrInvalid)
	only(t, s.CancelSubscription(ctx, app, token, ""), playapi.ErrInvalid)
	same(t, s.calls.Load()+s.signIns.Load(), 0)
}

func TestSigningInFails(t *testing.T) {
	for _, c := range []struct {
		signIn http.HandlerFunc
		want   error
	}{
		{answers(400, `{"error":"invalid_grant"}`), playapi.ErrSetup}, {answers(429, ""), playapi.ErrRateLimited},
		{answers(503, ""), playapi.ErrUnavailable}, {answers(200, "{}"), playapi.ErrUnavailable},
	} {
		s := newStandIn(t, answers(200, "{}"))
		s.signIn = c.signIn
		err := s.RefundOrder(t.Context(), app, "GPA.1", false)
		only(t, err, c.want)
		same(t, errors.Is(err, playapi.ErrOutcomeUnknown) || s.calls.Load() > 0, false)
	}
}

func TestOneAccessTokenServesUntilNearItsEnd(t *testing.T) {
	now := time.Now()
	s := newStandIn(t, answers(200, active), func(c *playapi.Config) { c.Now = func() time.Time { return now } })
	for _, step := range []struct {
		wait    time.Duration
		signIns int32
	}{{0, 1}, {50 * time.Minute, 1}, {8 * time.Minute, 2}} {
		now = now.Add(step.wait)
		var callers sync.WaitGroup
		for range 5 {
			callers.Go(func() { must(s.Subscription(t.Context(), app, token)) })
		}
		callers.Wait()
		same(t, s.signIns.Load(), step.signIns)
	}
}

func TestEachQuotaIsKeptApart(t *testing.T) {
	// At this scale each quota has one call, and the next comes in hours.
	s := newStandIn(t, answers(200, active), func(c *playapi.Config) { c.RateScale = 1e-6 })
	must(s.Subscription(t.Context(), app, token))
	_, err := s.Subscription(t.Context(), app, token)
	only(t, err, playapi.ErrRateLimited)
	only(t, s.ConsumeProduct(t.Context(), app, "coins", token), nil)
	same(t, s.calls.Load(), 2)
}

func TestPagesThatNeverEnd(t *testing.T) {
	s := newStandIn(t, answers(200, `{"tokenPagination":{"nextPageToken":"again"}}`))
	var err error
	for _, err = range s.VoidedPurchases(t.Context(), app, time.Time{}, time.Time{}) {
		continue
	}
	only(t, err, playapi.ErrUnavailable)
	same(t, s.calls.Load(), 2)
}
