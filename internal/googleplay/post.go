package googleplay

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/shared/playapi"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// Posted is what an app says of a purchase. Only the token is needed, and only Google's answer counts.
type Posted struct{ Token, ProductID, PackageName string }

// Verify asks Google about a token that an app posted, and returns its facts. It stores nothing.
func (s *Store) Verify(ctx context.Context, project *config.Project, posted Posted) (purchase.Proof, error) {
	names := project.GooglePlay.PackageNames
	switch {
	case posted.PackageName == "" && len(names) > 1:
		return purchase.Proof{}, &purchase.Refusal{Kind: purchase.InvalidField, Reason: "Required, since the project has several", Path: []string{"package_name"}}
	case posted.PackageName != "" && !project.HasPackageName(posted.PackageName):
		return purchase.Proof{}, &purchase.Refusal{
			Kind: purchase.OtherApp, Reason: fmt.Sprintf("it is for the app %.155q, which is not one of the project's", posted.PackageName),
			Suggestion: "Use the public key of that app's project, or correct google_play.package_names in counterfoil.yaml.",
		}
	case strings.HasPrefix(posted.ProductID, "android.test.") || strings.Contains(posted.Token, ":android.test."):
		return purchase.Proof{}, &purchase.Refusal{
			Kind: purchase.BadPurchaseToken, Reason: "Google's static test products have made-up tokens",
			Suggestion: "Test with a real product and a licence tester's account.",
		}
	}
	product, listed := project.Products.Find(posted.ProductID)
	oneTime := listed && (len(product.Credits) > 0 || product.Kind != "" && product.Kind != status.AutoRenewable)
	proof, err := s.read(ctx, project, question{packageName: cmp.Or(posted.PackageName, names[0]), token: posted.Token, oneTime: oneTime, isNew: true}, maxLinks)
	if errors.Is(err, playapi.ErrGone) {
		if proof, err = s.asStored(ctx, project, posted.Token); err == nil && len(proof.Purchases) == 0 {
			err = purchase.Refuse(purchase.BadPurchaseToken, "Google no longer answers for it, as from 60 days after a subscription ends or once an account is deleted")
		}
	}
	if errors.Is(err, playapi.ErrBadToken) {
		err = purchase.Refuse(purchase.BadPurchaseToken, "Google says that it is not a token of this app")
	}
	proof.Source = status.Client
	return proof, sorted(err)
}

// sorted is [failureOf] for an error that may also be a refusal, or the table's.
func sorted(err error) error {
	for _, googles := range []error{playapi.ErrSetup, playapi.ErrNotFound, playapi.ErrRateLimited, playapi.ErrUnavailable, playapi.ErrConflict, playapi.ErrRefused, playapi.ErrInvalid} {
		if errors.Is(err, googles) {
			return failureOf(err)
		}
	}
	return err
}

// asStored stands in for an answer that Google no longer gives. It has no purchases for a token that is not stored.
func (s *Store) asStored(ctx context.Context, project *config.Project, token string) (purchase.Proof, error) {
	head, err := s.find(ctx, project, token)
	if head == nil {
		return purchase.Proof{}, err
	}
	heads, err := s.itemHeads(ctx, project, head)
	proof := purchase.Proof{Realm: head.Realm, Source: status.Fetched, Signed: status.At(s.env.Now())}
	for _, item := range heads {
		proof.Purchases = append(proof.Purchases, item.Summary)
	}
	return proof, err
}

// itemHeads returns every stored item under the same token as one.
func (s *Store) itemHeads(ctx context.Context, project *config.Project, head *schema.Head) ([]*schema.Head, error) {
	var ids []schema.PurchaseID
	for _, other := range othersOf(head) {
		ids = append(ids, schema.PurchaseID{Project: project.ID, Realm: head.Realm, OriginalID: other})
	}
	others, err := s.ledger.Heads(ctx, ids...)
	return slices.DeleteFunc(append([]*schema.Head{head}, others...), func(h *schema.Head) bool { return h == nil }), err
}
