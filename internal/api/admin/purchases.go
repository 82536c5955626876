package admin

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

var errNoPurchase = api.NotFound("No stored purchase has that transaction id.",
	"Check the id, and any ?environment= or ?trust=. POST to its /reverify fetches one by Apple's transaction id or Google's order id.")

// trustName is a realm's trust as ?trust= takes it.
func trustName(realm purchase.Realm) string { return cmp.Or(realm.Trust.Label(), "apple") }

// purchase finds the purchase that the path names. An id can repeat across environments, and the caller must then
// choose one.
func (c *call) purchase() (*schema.Head, error) {
	environment, trust := c.query.Get("environment"), c.query.Get("trust")
	if err := cmp.Or(
		oneOf("environment", cmp.Or(environment, purchase.Production), allEnvironments...),
		oneOf("trust", cmp.Or(trust, "apple"), "apple", "test_root", "xcode", "unverified"),
	); err != nil {
		return nil, err
	}
	heads, err := c.Ledger.Find(c.Context(), c.project, c.Param("transactionId"))
	if err != nil {
		return nil, err
	}
	heads = slices.DeleteFunc(heads, func(h *schema.Head) bool {
		return environment != "" && environment != h.Realm.Environment || trust != "" && trust != trustName(h.Realm)
	})
	// Within a realm, the purchase whose original id it is comes first.
	heads = slices.CompactFunc(heads, func(a, b *schema.Head) bool { return a.Realm == b.Realm })
	switch len(heads) {
	case 0:
		return nil, errNoPurchase
	case 1:
		return heads[0], nil
	}
	var choices []string
	for _, head := range heads {
		choices = append(choices, fmt.Sprintf("?environment=%s&trust=%s", head.Realm.Environment, trustName(head.Realm)))
	}
	return nil, api.Invalid("Several purchases have this id. Choose with "+strings.Join(choices, " or "), "environment")
}

func (c *call) describe(head *schema.Head) (*support.Purchase, error) {
	described, err := c.Desk.Purchase(c.Context(), c.project, head.ID(c.project.ID))
	if errors.Is(err, ledger.ErrNotFound) {
		return nil, errNoPurchase
	}
	return described, err
}

func getPurchase(c *call) error {
	head, err := c.purchase()
	if err != nil {
		return err
	}
	described, err := c.describe(head)
	return answer(c, described, err)
}

func transfer(c *call) error {
	body, err := readBody[transferBody](c)
	if err := cmp.Or(err, checkUser(body.ToUserID, "to_user_id"), body.check()); err != nil {
		return err
	}
	head, err := c.purchase()
	if err != nil {
		return err
	}
	err = c.Ledger.Transfer(c.Context(), c.project, head.ID(c.project.ID), body.ToUserID, body.Reason)
	if refusal, ok := errors.AsType[*purchase.Refusal](err); ok && refusal.Kind == purchase.OwnedByAnother {
		return &api.Error{
			Message: "Nothing was transferred: " + refusal.Reason + ".", Code: api.CodeOwnedByAnother,
			Suggestion: "Merge its owner into the other customer, or leave it where it is.",
		}
	}
	if err != nil {
		return err
	}
	described, err := c.describe(head)
	return answer(c, described, err)
}
