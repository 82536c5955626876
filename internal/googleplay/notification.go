package googleplay

import (
	"context"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
	"github.com/counterfoil-iap/counterfoil/shared/playapi"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// Notify takes the body of a Pub/Sub push whose bearer token has been checked. It returns an error only where
// sending the same again could help, since Pub/Sub retries every failure for days. Ignored says why nothing was stored.
func (s *Store) Notify(ctx context.Context, project *config.Project, body []byte) (notice purchase.Notice, ignored string, err error) {
	n, err := playapi.DecodePush(body)
	if err != nil {
		return notice, "it is not a Google Play notification: " + err.Error(), nil //nolint:nilerr // sending it again would not help
	}
	notice = purchase.Notice{ID: textenc.Clip(n.MessageID, schema.MaxIDBytes), Type: n.Name(), Store: purchase.PlayStore}
	switch {
	case !project.HasPackageName(n.PackageName):
		return notice, "its package name is not one of the project's", nil
	case n.Token == "" || n.Kind == playapi.KindRefundReview:
		return notice, "it changes no purchase", s.ledger.NoteArrival(ctx, project, &notice)
	}
	q := question{packageName: n.PackageName, token: n.Token, oneTime: n.OneTime, sure: n.Kind != playapi.KindVoided, isNew: true, heard: status.At(n.Time)}
	switch {
	case n.Kind == playapi.KindVoided && n.Partial:
		q.unitsRefunded = true
	case n.Kind == playapi.KindVoided:
		q.void = &void{orderID: n.OrderID, at: q.heard}
	case n.Kind == playapi.KindSubscription && n.Type == playapi.SubscriptionRevoked:
		q.void = &void{at: q.heard}
	}
	proof, err := s.refresh(ctx, project, q, &purchase.Notification{Notice: notice})
	if err == nil && len(proof.Purchases) == 0 {
		return notice, "Google does not answer for its token", s.ledger.NoteArrival(ctx, project, &notice)
	}
	if len(proof.Purchases) > 0 {
		notice.Realm, notice.OriginalID = proof.Realm, proof.Purchases[0].OriginalID
	}
	return notice, "", sorted(err)
}

// refresh stores how a token stands. For one that Google no longer answers for, it stores only a void.
func (s *Store) refresh(ctx context.Context, project *config.Project, q question, cause *purchase.Notification) (purchase.Proof, error) {
	proof, err := s.read(ctx, project, q, maxLinks)
	if dead(err) {
		proof, err = s.voidAsStored(ctx, project, q)
	}
	if err != nil || len(proof.Purchases) == 0 {
		return proof, err
	}
	proof.Notification = cause
	_, err = s.ledger.Record(ctx, project, proof, ledger.Options{Pushed: cause != nil})
	return proof, err
}

func (s *Store) voidAsStored(ctx context.Context, project *config.Project, q question) (purchase.Proof, error) {
	if q.void == nil {
		return purchase.Proof{}, nil
	}
	proof, err := s.asStored(ctx, project, q.token)
	for i := 0; err == nil && i < len(proof.Purchases); i++ {
		p, v := &proof.Purchases[i], *q.void
		if n := len(p.Transactions); n > 0 && (v.orderID == "" || p.Transactions[0].Kind == "") {
			v.orderID = p.Transactions[n-1].ID()
		}
		v.purchased = 0
		err = s.revoke(ctx, schema.PurchaseID{Project: project.ID, Realm: proof.Realm, OriginalID: p.OriginalID}, p, v, proof.Signed)
	}
	return proof, err
}
