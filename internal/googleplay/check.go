package googleplay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/playapi"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// canAsk reports whether the project's settings let Google be asked about a stored purchase.
func (s *Store) canAsk(project *config.Project, head *schema.Head) bool {
	return !s.env.Offline && project.HasPackageName(head.Summary.BundleID) && head.Realm.Trust == trustOf(project)
}

// forgottenAfter is how long after its last answer Google is believed when it does not find a token.
const forgottenAfter = 3 * day

// Check implements [ledger.Store].
func (s *Store) Check(ctx context.Context, project *config.Project, head *schema.Head) (ledger.Finding, error) {
	found := ledger.Finding{Way: ledger.NotAsked, OriginalID: head.Summary.OriginalID, Whole: true}
	if !s.canAsk(project, head) {
		return found, nil
	}
	token, err := s.TokenOf(ctx, project, head)
	if unknown(err) {
		return found, nil
	} else if err != nil {
		return found, sorted(err)
	}
	q := question{packageName: head.Summary.BundleID, token: token, thorough: true, heard: status.At(s.env.Now())}
	if all := head.Summary.Transactions; len(all) > 0 {
		q.oneTime, q.sure = all[0].Kind == "", true
	}
	proof, err := s.read(ctx, project, q, maxLinks)
	found.Way = ByPlayAPI
	// Google forgets tokens in the ordinary course of things, and that is no refund. The facts stand.
	// But one that it answered for just now is more likely to be missing by mistake.
	if dead(err) || errors.Is(err, playapi.ErrNotFound) && q.heard-head.Summary.Renewal.Billing.Said > forgottenAfter {
		return found, nil
	}
	if err != nil {
		return found, sorted(err)
	}
	found.Proof = proof
	return found, nil
}

// TokenOf returns a purchase's token. A head that a repair rebuilt has lost it, but its order still leads to it.
func (s *Store) TokenOf(ctx context.Context, project *config.Project, head *schema.Head) (string, error) {
	if head.Handle != nil {
		return head.Handle.Token, nil
	}
	all := head.Summary.Transactions
	if len(all) == 0 || !hasOrder(&all[len(all)-1]) {
		return "", playapi.ErrNotFound
	}
	client, err := s.Client(ctx, project)
	if err != nil {
		return "", err
	}
	return tokenOfOrder(ctx, client, head.Summary.BundleID, all[len(all)-1].ID())
}

// Fetch implements [ledger.Store], for a purchase token or an order id. All the token's items count as asked for.
func (s *Store) Fetch(ctx context.Context, project *config.Project, id string) (ledger.Finding, error) {
	client, err := s.Client(ctx, project)
	if err != nil {
		return ledger.Finding{}, err
	}
	var failure error
	for _, name := range project.GooglePlay.PackageNames {
		var proof purchase.Proof
		token, err := id, error(nil)
		if isOrderID(id) {
			token, err = tokenOfOrder(ctx, client, name, id)
		}
		if err == nil {
			proof, err = s.read(ctx, project, question{packageName: name, token: token, thorough: true}, maxLinks)
		}
		if errors.Is(err, playapi.ErrGone) {
			if proof, err = s.asStored(ctx, project, token); err == nil && len(proof.Purchases) == 0 {
				continue
			}
		}
		if err == nil {
			return ledger.Finding{Proof: proof, Way: ByPlayAPI, Whole: true}, nil
		}
		if !unknown(err) {
			failure = sorted(err)
		}
	}
	return ledger.Finding{}, cmp.Or(failure, errUnknown)
}

var errUnknown error = &purchase.Failure{
	Kind: purchase.Final, Err: fmt.Errorf("%w: Google has no such purchase for the project's apps, or it ended over 60 days ago", purchase.ErrUnknownToStore),
}

func unknown(err error) bool {
	return dead(err) || errors.Is(err, playapi.ErrNotFound) || errors.Is(err, playapi.ErrInvalid) || errors.Is(err, playapi.ErrRefused)
}

func isOrderID(text string) bool {
	return strings.HasPrefix(text, "GPA.") && len(text) <= schema.MaxIDBytes
}

func tokenOfOrder(ctx context.Context, client *playapi.Client, packageName, id string) (string, error) {
	order, err := client.Order(ctx, packageName, id)
	if err != nil {
		return "", err
	}
	return order.Token, nil
}

// FindOrder implements [ledger.Store].
func (s *Store) FindOrder(ctx context.Context, project *config.Project, text string, _ bool) (*ledger.Order, error) {
	id := strings.ToUpper(text)
	if !isOrderID(id) {
		return nil, nil
	}
	ctx, cancel := context.WithTimeout(ctx, 5*time.Second)
	defer cancel()
	found, err := s.Fetch(ctx, project, id)
	if err != nil {
		return nil, err
	}
	order := &ledger.Order{Realm: found.Realm}
	for _, p := range found.Purchases {
		if t := p.Find(id); t != nil {
			order.Lines = append(order.Lines, status.Purchase{OriginalID: p.OriginalID, Transactions: []status.Transaction{*t}})
		}
	}
	return order, nil
}

// Pace implements [ledger.Store]. Sixteen workers come close to Google's 50 calls a second.
func (s *Store) Pace(project *config.Project, _ string) ledger.Pace {
	if project.GooglePlay == nil || s.env.Offline {
		return ledger.Pace{}
	}
	return ledger.Pace{Workers: 16, Reach: strings.Join(append([]string{string(trustOf(project))}, project.GooglePlay.PackageNames...), " ")}
}

// NextCheck implements [ledger.Store].
func (s *Store) NextCheck(head *schema.Head, last *status.Period) status.Instant {
	checked, renewal := head.Schedule.Checked, head.Summary.Renewal
	// heard is the latest answer, whatever prompted it.
	heard := max(checked, renewal.Billing.Said)
	// A check that Google did not answer ends the polling, unless the purchase still gives access.
	unanswered := checked > renewal.Billing.Said+minute
	if last == nil {
		if renewal.Billing.ExpirationIntent != "" || unanswered {
			return 0
		}
		return heard + 6*hour
	}
	t := &last.Transaction
	if t.Expires == 0 {
		return itemDue(head, last, unanswered)
	}
	end := max(last.Until, renewal.Grace.End)
	switch billing := renewal.Billing; {
	case last.UpgradedAt != 0 && checked >= last.UpgradedAt:
		return 0
	case checked < billing.Said && lacksOrders(head):
		return billing.Said + 5*minute
	case heard < end:
		return min(end, heard+30*day)
	case billing.Bridge != 0 && heard < end+billing.Bridge:
		return min(heard+min(max(heard-end, 5*minute), 6*hour), end+billing.Bridge)
	case unanswered || billing.Bridge == 0 && !billing.Retrying && !billing.Paused:
		if checked < end {
			return end
		}
		return 0
	case billing.Paused && heard < billing.Resumes:
		return min(billing.Resumes, heard+day)
	}
	return heard + 12*hour
}

// itemDue thins the checks of a one-time purchase out. The list of voids finds most refunds first.
func itemDue(head *schema.Head, last *status.Period, unanswered bool) status.Instant {
	checked := head.Schedule.Checked
	age := checked - last.From
	due := checked + min(max(age, day), 180*day)
	switch {
	case last.Until > checked:
		return min(due, last.Until)
	case last.RevokedAt != 0 || unanswered || age > 365*day && head.Consumable != "":
		return 0
	}
	return due
}

// lacksOrders reports a subscription whose latest price is not known, or that renewed unheard before it.
func lacksOrders(head *schema.Head) bool {
	all := head.Summary.Transactions
	last := &all[len(all)-1]
	_, number := splitOrderID(last.ID())
	previous := -1
	if len(all) > 1 {
		_, previous = splitOrderID(all[len(all)-2].ID())
	}
	return hasOrder(last) && (last.Price.Currency == "" || number > previous+1)
}
