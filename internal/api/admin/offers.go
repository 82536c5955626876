package admin

import (
	"cmp"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/shared/offer"
)

// signer returns the signer for an offer's app. Signing makes no call, so it also works offline.
func (c *call) signer(body offerBody) (*offer.Signer, error) {
	bundleID, err := c.bundleID(body.BundleID)
	if err := cmp.Or(required(body.ProductID, "product_id"), err); err != nil {
		return nil, err
	}
	key, err := c.AppStore.PrivateKey(c.Context(), c.project)
	if err != nil {
		return nil, fromApple(err)
	}
	return offer.NewSigner(offer.Config{
		BundleID: bundleID, KeyID: c.project.AppStoreAPI.KeyID, IssuerID: c.project.AppStoreAPI.IssuerID, PrivateKey: key, Now: c.Env.Now,
	})
}

func signPromotional(c *call) error {
	body, err := readBody[promotionalBody](c)
	if err := cmp.Or(err, required(body.OfferID, "offer_id")); err != nil {
		return err
	}
	signer, err := c.signer(body.offerBody)
	if err != nil {
		return err
	}
	signature, err := signer.Promotional(body.ProductID, body.OfferID, body.AppAccountToken)
	return answer(c, OfferSignature(signature), fromApple(err))
}

func signPromotionalJWS(c *call) error {
	body, err := readBody[promotionalJWSBody](c)
	if err := cmp.Or(err, required(body.OfferID, "offer_id")); err != nil {
		return err
	}
	signer, err := c.signer(body.offerBody)
	if err != nil {
		return err
	}
	jws, err := signer.PromotionalJWS(body.ProductID, body.OfferID, body.TransactionID)
	return answer(c, OfferJWS{jws}, fromApple(err))
}

func signIntroductory(c *call) error {
	body, err := readBody[introductoryBody](c)
	if err := cmp.Or(err, required(body.TransactionID, "transaction_id")); err != nil {
		return err
	}
	if body.Allow == nil {
		return api.Invalid("Required: true or false", "allow")
	}
	signer, err := c.signer(body.offerBody)
	if err != nil {
		return err
	}
	jws, err := signer.IntroductoryEligibilityJWS(body.ProductID, body.TransactionID, *body.Allow)
	return answer(c, OfferJWS{jws}, fromApple(err))
}
