package appstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/serverapi"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// consumptionFollowUp is part of a stored key.
const consumptionFollowUp = "consumption"

// FollowUp implements [ledger.Store]. Apple's only one is the answer to a CONSUMPTION_REQUEST.
func (s *Store) FollowUp(_ string, n *purchase.Notice) ledger.FollowUp {
	window := 5 * time.Minute
	if n.Realm.Environment == purchase.Production {
		window = 12 * time.Hour
	}
	return ledger.FollowUp{Window: window, Run: func(ctx context.Context, project *config.Project) error {
		switch {
		case project == nil || project.Consumption == nil:
			return unanswered("consumption is no longer in the config")
		case !s.env.Now().Before(n.Signed.Time().Add(window)):
			return unanswered("Apple's time limit has passed")
		}
		return s.answerConsumption(ctx, project, n)
	}}
}

func unanswered(reason string) error {
	return &purchase.Failure{Kind: purchase.Final, Err: errors.New("Apple's consumption request is not answered: " + reason)}
}

// answerConsumption reads consent afresh at each attempt.
func (s *Store) answerConsumption(ctx context.Context, project *config.Project, n *purchase.Notice) error {
	id := schema.PurchaseID{Project: project.ID, Realm: n.Realm, OriginalID: n.OriginalID}
	heads, err := s.ledger.Heads(ctx, id)
	if err != nil {
		return err
	}
	if heads[0] == nil || len(heads[0].Owners) == 0 {
		return unanswered("the purchase has no owner")
	}
	if consents, err := s.allConsent(ctx, project, heads[0].Owners); err != nil || !consents {
		return cmp.Or(err, unanswered("the customer's consent is not on record"))
	}

	client, err := s.ServerAPI(ctx, project, n.Realm, n.BundleID)
	if err == nil {
		err = client.SendConsumption(ctx, n.TransactionID, consumptionOf(project.Consumption, heads[0]))
	}
	if err != nil {
		return consumptionFailure(err)
	}
	err = s.ledger.NoteAppleRequest(ctx, project, id, "answered the consumption request for transaction "+n.TransactionID)
	if errors.Is(err, ledger.ErrNotFound) {
		return nil
	}
	return err
}

// allConsent asks it of every owner of a shared purchase, since any of them may be the one who wants the refund.
func (s *Store) allConsent(ctx context.Context, project *config.Project, owners []schema.Owner) (bool, error) {
	keys := make([]storage.Key, len(owners))
	for i, owner := range owners {
		keys[i] = schema.Customer{Project: project.ID, User: owner.User}.Profile()
	}
	items, err := s.env.Table.Get(ctx, keys...)
	if err != nil {
		return false, err
	}
	profiles, err := schema.DecodeAll[schema.Profile](items)
	return err == nil && !slices.ContainsFunc(profiles, func(p schema.Profile) bool { return !p.ConsumptionConsent }), err
}

// consumptionOf gives no percentage. Apple works out a subscription's itself, and only the app knows any other's.
func consumptionOf(settings *config.Consumption, head *schema.Head) serverapi.Consumption {
	answer := serverapi.Consumption{
		CustomerConsented: true, SampleContentProvided: settings.SampleContentProvided, DeliveryStatus: serverapi.Delivered,
		RefundPreference: serverapi.RefundPreference(strings.ToUpper(settings.RefundPreference)),
	}
	renews := slices.ContainsFunc(head.Summary.Transactions, func(t status.Transaction) bool { return t.Kind == status.AutoRenewable })
	if answer.RefundPreference == serverapi.GrantProrated && !renews {
		// Apple would need the percentage to prorate by.
		answer.RefundPreference = ""
	}
	return answer
}

// consumptionFailure is final only if the same request can never succeed. A 401 can, once the key is fixed.
func consumptionFailure(err error) error {
	reply, answered := errors.AsType[*serverapi.Error](err)
	if errors.Is(err, purchase.ErrNotConfigured) || errors.Is(err, serverapi.ErrInvalid) ||
		answered && reply.StatusCode/100 == 4 && !reply.Retryable() && !errors.Is(err, serverapi.ErrUnauthorized) {
		return unanswered(fmt.Sprintf("%.300s", err))
	}
	return failureOf(err)
}
