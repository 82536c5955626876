package setup

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// storeKitFile is the part of an Xcode StoreKit configuration that its versions share.
type storeKitFile struct {
	Products    []storeKitProduct `json:"products"`
	NonRenewing []storeKitProduct `json:"nonRenewingSubscriptions"`
	Groups      []struct {
		ID            string            `json:"id"`
		Subscriptions []storeKitProduct `json:"subscriptions"`
	} `json:"subscriptionGroups"`
	Settings struct {
		LastSynchronized float64 `json:"_lastSynchronizedDate"`
	} `json:"settings"`
}

type storeKitProduct struct {
	ID     string `json:"productID"`
	Type   string `json:"type"`
	Period string `json:"recurringSubscriptionPeriod"`

	group string
}

var storeKitKinds = map[string]status.Kind{
	"Consumable":              status.Consumable,
	"NonConsumable":           status.NonConsumable,
	"NonRenewingSubscription": status.NonRenewing,
	"RecurringSubscription":   status.AutoRenewable,
}

func readStoreKit(path string) ([]product, error) {
	text, err := textenc.ReadFile(path, input.MaxBody)
	if err != nil {
		return nil, err
	}
	var file storeKitFile
	if _, err := input.DecodeJSON(text, &file); err != nil {
		return nil, fmt.Errorf("%s is not a StoreKit configuration as Xcode saves it: %s", path, causeOf(err))
	}
	var products []product
	for _, entry := range file.entries() {
		p, err := entry.product()
		if err != nil {
			return nil, fmt.Errorf("%s: %w", path, err)
		}
		if slices.ContainsFunc(products, func(known product) bool { return known.id == p.id }) {
			return nil, fmt.Errorf("%s lists the product %q twice", path, p.id)
		}
		products = append(products, p)
	}
	if len(products) == 0 {
		return nil, fmt.Errorf("%s lists no products; if it is synced with App Store Connect, sync it in Xcode first", path)
	}
	return products, nil
}

func (f *storeKitFile) entries() []storeKitProduct {
	var all []storeKitProduct
	for _, group := range f.Groups {
		for _, entry := range group.Subscriptions {
			entry.Type = cmp.Or(entry.Type, "RecurringSubscription")
			// Only a synced file has Apple's group ids. Xcode makes up those of a local one.
			if f.Settings.LastSynchronized > 0 && strings.Trim(group.ID, "0123456789") == "" {
				entry.group = group.ID
			}
			all = append(all, entry)
		}
	}
	for _, entry := range f.NonRenewing {
		entry.Type = cmp.Or(entry.Type, "NonRenewingSubscription")
		all = append(all, entry)
	}
	return append(all, f.Products...)
}

func (e storeKitProduct) product() (p product, err error) {
	p = product{id: strings.TrimSpace(e.ID), kind: storeKitKinds[e.Type], group: e.group}
	switch {
	case p.id == "":
		return p, fmt.Errorf("a product of type %q has no Product ID: give it one in Xcode", e.Type)
	case p.kind == "":
		return p, fmt.Errorf("the product %q has the unknown type %q", p.id, e.Type)
	case e.Period != "":
		if p.period, err = status.ParseDuration(e.Period); err != nil {
			return p, fmt.Errorf("the product %q: %w", p.id, err)
		}
	}
	return p, nil
}

// causeOf leaves out the suggestion, which is written for a request's sender.
func causeOf(err error) string {
	if refusal, ok := errors.AsType[*input.Error](err); ok {
		return strings.TrimSpace(strings.Join(refusal.Path, ".") + " " + strings.Replace(refusal.Message, "The body", "The file", 1))
	}
	return err.Error()
}
