package admin

import (
	"cmp"

	"github.com/counterfoil-iap/counterfoil/shared/offer"
)

// signer returns the signer for an offer's app, or the first of the body's problems. Signing makes no call, so it also works offline.
func (c *call) signer(body offerBody, problems ...error) (*offer.Signer, error) {
	bundleID, err := c.bundleID(body.BundleID)
	if err := cmp.Or(cmp.Or(problems...), required(body.ProductID, "product_id"), err); err != nil {
		return nil, err
	}
	key, err := c.AppStore.PrivateKey(c.Context(), c.project, bundleID)
	if err != nil {
		return nil, fromApple(err)
	}
	ids := c.project.App(bundleID).AppStoreAPI
	return offer.NewSigner(offer.Config{
		BundleID: bundleID, KeyID: ids.KeyID, IssuerID: ids.IssuerID, PrivateKey: key, Now: c.Env.Now,
	})
}

func signPromotional(c *call) error {
	body, err := readBody[promotionalBody](c)
	signer, err := c.signer(body.offerBody, err, required(body.OfferID, "offer_id"))
	if err != nil {
		return err
	}
	signature, err := signer.Promotional(body.ProductID, body.OfferID, body.AppAccountToken)
	return answer(c, OfferSignature(signature), fromApple(err))
}

func signPromotionalJWS(c *call) error {
	body, err := readBody[promotionalJWSBody](c)
	signer, err := c.signer(body.offerBody, err, required(body.OfferID, "offer_id"))
	if err != nil {
		return err
	}
	jws, err := signer.PromotionalJWS(body.ProductID, body.OfferID, body.TransactionID)
	return answer(c, OfferJWS{jws}, fromApple(err))
}

func signIntroductory(c *call) error {
	body, err := readBody[introductoryBody](c)
	noRuling := expect(body.Allow != nil, "allow", "Required: true or false")
	signer, err := c.signer(body.offerBody, err, required(body.TransactionID, "transaction_id"), noRuling)
	if err != nil {
		return err
	}
	jws, err := signer.IntroductoryEligibilityJWS(body.ProductID, body.TransactionID, *body.Allow)
	return answer(c, OfferJWS{jws}, fromApple(err))
}
