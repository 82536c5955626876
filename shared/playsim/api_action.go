package playsim

import (
	"cmp"
	"net/http"
	"strings"
	"time"
)

// findWithBody reads a request about a subscription.
func findWithBody[T any](s *Store, r *http.Request, body *T) (*purchase, error) {
	if err := readBody(r, body); err != nil {
		return nil, err
	}
	return s.find(r, true)
}

// checkETag passes an empty one, which only a deferral may not have.
func (p *purchase) checkETag(etag string) error {
	if etag != "" && etag != p.etag() {
		return errState.because("the etag is not the subscription's latest")
	}
	return nil
}

func (s *Store) postAcknowledgeSubscription(r *http.Request) (none noContent, err error) {
	var body struct {
		DeveloperPayload   string
		ExternalAccountIDs *struct{ ObfuscatedAccountID, ObfuscatedProfileID string }
	}
	p, err := findWithBody(s, r, &body)
	if err != nil {
		return none, err
	}
	ids := body.ExternalAccountIDs
	if ids != nil && !p.acknowledged && (p.lapsed == nil || len(ids.ObfuscatedAccountID) > 64 || len(ids.ObfuscatedProfileID) > 64) {
		return none, errInvalid.because("externalAccountIds are only for a resubscription, and have at most 64 characters")
	}
	if err = s.acknowledge(p); err == nil && ids != nil {
		p.accountID, p.profileID = ids.ObfuscatedAccountID, ids.ObfuscatedProfileID
	}
	return none, err
}

func (s *Store) postCancel(r *http.Request) (empty struct{}, err error) {
	var body struct {
		CancellationContext struct{ CancellationType, ETag string }
	}
	p, err := findWithBody(s, r, &body)
	if err != nil {
		return empty, err
	}
	kind := body.CancellationContext.CancellationType
	forUser := kind == "USER_REQUESTED_STOP_RENEWALS"
	if !forUser && kind != "DEVELOPER_REQUESTED_STOP_PAYMENTS" {
		return empty, errInvalid.because("the cancellationType is missing or unknown")
	}
	if err := p.checkETag(body.CancellationContext.ETag); err != nil {
		return empty, err
	}
	if p.state == Canceled { // Renewal is off, as was asked.
		p.restorable = p.restorable && forUser
		return empty, nil
	}
	if forUser {
		return empty, s.cancel(p, byUser, true)
	}
	return empty, s.cancel(p, byDeveloper, false)
}

type itemExpiry struct {
	ProductID string    `json:"productId"`
	Expiry    time.Time `json:"expiryTime"`
}

func (s *Store) postDefer(r *http.Request) (map[string][]itemExpiry, error) {
	var body struct {
		DeferralContext struct {
			ETag, DeferDuration string
			ValidateOnly        bool
		}
	}
	p, err := findWithBody(s, r, &body)
	if err != nil {
		return nil, err
	}
	asked := body.DeferralContext
	d, err := time.ParseDuration(asked.DeferDuration)
	if err != nil || strings.Trim(asked.DeferDuration, digits+".") != "s" || asked.ETag == "" {
		return nil, errInvalid.because("a deferral needs an etag, and a deferDuration such as 86400s")
	}
	if err := cmp.Or(p.checkETag(asked.ETag), p.checkDeferral(d)); err != nil {
		return nil, err
	}
	var expiries []itemExpiry
	for _, it := range p.running() {
		expiries = append(expiries, itemExpiry{it.productID, it.expires.Add(d)})
	}
	if !asked.ValidateOnly {
		s.deferBy(p, d)
	}
	return map[string][]itemExpiry{"itemExpiryTimeDetails": expiries}, nil
}

func (s *Store) postRevoke(r *http.Request) (empty struct{}, err error) {
	var body struct {
		RevocationContext struct {
			ETag                       string
			FullRefund, ProratedRefund flag
			ItemBasedRefund            *struct{ ProductID string }
		}
	}
	p, err := findWithBody(s, r, &body)
	if err != nil {
		return empty, err
	}
	asked := body.RevocationContext
	if err := p.checkETag(asked.ETag); err != nil {
		return empty, err
	}
	switch full, prorated, one := asked.FullRefund != nil, asked.ProratedRefund != nil, asked.ItemBasedRefund != nil; {
	case one && !full && !prorated:
		return empty, s.revokeItem(p, asked.ItemBasedRefund.ProductID)
	case !one && full != prorated:
		return empty, s.revokeSubscription(p, prorated)
	}
	return empty, errInvalid.because("the revocationContext needs exactly one kind of refund")
}
