package appstore

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"math"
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
	used, err := s.usedShare(ctx, project, heads[0], n.TransactionID)
	if err != nil {
		return err
	}

	client, err := s.ServerAPI(ctx, project, n.Realm, n.BundleID)
	if err == nil {
		err = sendConsumption(ctx, client, heads[0], n.TransactionID, consumptionOf(project.Consumption, heads[0], used))
	}
	if err != nil {
		return consumptionFailure(err)
	}
	err = s.ledger.NoteStoreRequest(ctx, project, id, "answered the consumption request for transaction "+n.TransactionID)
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

// usedShare is how much of a consumable's credits a refund could not take back from the owner's balance, out of
// [status.WholeShare]. It is nil for anything else: Apple works out a subscription's, and only the app knows the rest.
func (s *Store) usedShare(ctx context.Context, project *config.Project, head *schema.Head, transactionID string) (*int, error) {
	t := head.Summary.Find(transactionID)
	i := slices.IndexFunc(head.Credits, func(c schema.Credit) bool { return t != nil && c.Held && slices.Contains(t.IDs, c.TransactionID) })
	if i < 0 {
		return nil, nil
	}
	items, err := s.env.Table.Get(ctx, schema.Customer{Project: project.ID, User: head.Owners[0].User}.Balance(head.Realm))
	if err != nil {
		return nil, err
	}
	balance, err := schema.Decode[schema.Balance](items[0])
	var share float64
	for name, held := range head.Credits[i].InBalance() {
		used := held - min(held, max(balance.Amounts[name], 0))
		share = max(share, float64(used)/float64(head.Credits[i].Amounts[name]))
	}
	parts := int(math.Round(share * status.WholeShare))
	if share > 0 && share < 1 {
		// Rounding must not turn a little into none, or most into all.
		parts = min(max(parts, 1), status.WholeShare-1)
	}
	return &parts, err
}

func consumptionOf(settings *config.Consumption, head *schema.Head, used *int) serverapi.Consumption {
	answer := serverapi.Consumption{
		CustomerConsented: true, SampleContentProvided: settings.SampleContentProvided, DeliveryStatus: serverapi.Delivered,
		RefundPreference: serverapi.RefundPreference(strings.ToUpper(settings.RefundPreference)), Percentage: used,
	}
	renews := slices.ContainsFunc(head.Summary.Transactions, func(t status.Transaction) bool { return t.Kind == status.AutoRenewable })
	if answer.RefundPreference == serverapi.GrantProrated && !renews && (used == nil || *used == 0 || *used == status.WholeShare) {
		// Apple prorates only by a share between none and all.
		answer.RefundPreference = ""
	}
	return answer
}

// inFirstForm says the same in the numbers of the first endpoint, where Apple takes answers for Advanced Commerce.
func inFirstForm(c serverapi.Consumption, token string) serverapi.ConsumptionV1 {
	const onApple, notUsed, partlyUsed, allUsed = 1, 1, 2, 3
	preferences := map[serverapi.RefundPreference]int{serverapi.GrantFull: 1, serverapi.GrantProrated: 1, serverapi.Decline: 2}
	answer := serverapi.ConsumptionV1{
		CustomerConsented: c.CustomerConsented, SampleContentProvided: c.SampleContentProvided, AppAccountToken: token,
		Platform: onApple, RefundPreference: preferences[c.RefundPreference],
	}
	switch {
	case c.Percentage == nil:
	case *c.Percentage == 0:
		answer.ConsumptionStatus = notUsed
	case *c.Percentage == status.WholeShare:
		answer.ConsumptionStatus = allUsed
	default:
		answer.ConsumptionStatus = partlyUsed
	}
	return answer
}

func sendConsumption(ctx context.Context, client *serverapi.Client, head *schema.Head, transactionID string, answer serverapi.Consumption) error {
	// The transaction may have left the summary. Whether it was sold through Advanced Commerce is the same for all.
	all := head.Summary.Transactions
	if i := slices.IndexFunc(all, func(t status.Transaction) bool { return t.AdvancedCommerce }); i >= 0 {
		t := cmp.Or(head.Summary.Find(transactionID), &all[i])
		return client.SendConsumptionV1(ctx, transactionID, inFirstForm(answer, t.AccountToken))
	}
	return client.SendConsumption(ctx, transactionID, answer)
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
