package receipt

import (
	"bytes"
	"strings"

	"github.com/counterfoil-iap/counterfoil/shared/internal/attribute"
	"github.com/counterfoil-iap/counterfoil/shared/internal/refuse"
	"github.com/counterfoil-iap/counterfoil/shared/trust"
)

// maxPurchases bounds memory. MaxSize holds about 11,000 of Apple's.
const maxPurchases = 20_000

// smallPurchaseSize is a little under the size of each of Apple's, in bytes.
const smallPurchaseSize = 320

func parsePayload(content []byte) (*Receipt, error) {
	r := new(Receipt)
	purchases := make([]value, 0, len(content)/smallPurchaseSize)
	err := eachAttribute(content, func(kind int64, v value) bool {
		if kind != attribute.InApp {
			return r.set(kind, v)
		}
		if len(purchases) <= maxPurchases {
			purchases = append(purchases, v)
		}
		return true
	})
	switch {
	case err != nil:
		return nil, err
	case r.bundleIDValue == nil:
		return nil, malformed("the signed content has no bundle id, so it is not an app receipt")
	case len(purchases) > maxPurchases:
		return nil, refuse.Because(trust.TooLarge, "a receipt may hold at most %d purchases", maxPurchases)
	}
	r.Purchases = make([]Purchase, len(purchases))
	pointees := make([]optionals, len(purchases))
	var texts strings.Builder
	texts.Grow(len(purchases) * usualTextSize)
	for i, v := range purchases {
		reader := purchaseReader{&r.Purchases[i], &pointees[i], &texts}
		if err := eachAttribute(v, reader.set); err != nil {
			return nil, err
		}
	}
	return r, nil
}

// eachAttribute reads a SET OF SEQUENCE { type INTEGER, version INTEGER, value
// OCTET STRING }. visit reports whether it could read the value.
func eachAttribute(data []byte, visit func(kind int64, v value) bool) error {
	set, ok := only(data, tagSet)
	if !ok {
		return malformed("the receipt's content is not a set of attributes")
	}
	for len(set) > 0 {
		kind, v, rest, ok := cutSmallAttribute(set)
		if !ok {
			var fields []byte
			fields, rest, _ = cut(set, tagSequence)
			if kind, v, ok = parseAttribute(fields); !ok {
				return malformed("an attribute of the receipt does not parse")
			}
		}
		set = rest
		if !visit(kind, v) {
			return malformed("attribute %d of the receipt has a value of the wrong form", kind)
		}
	}
	return nil
}

// cutSmallAttribute is a short way through the one layout that nearly all of a purchase's attributes have:
// a type of two bytes, a version of one, and a value whose length fits in one. It reports false for any other.
func cutSmallAttribute(set []byte) (kind int64, v value, rest []byte, ok bool) {
	const headers = 11
	if len(set) < headers {
		return 0, nil, nil, false
	}
	end := headers + int(set[10])
	if set[0] != tagSequence || set[1] >= longForm || int(set[1]) != end-2 || end > len(set) ||
		set[2] != tagInteger || set[3] != 2 || set[6] != tagInteger || set[7] != 1 || set[9] != tagOctetString {
		return 0, nil, nil, false
	}
	return int64(int8(set[4]))<<8 | int64(set[5]), set[headers:end], set[end:], true
}

// parseAttribute relies on cut leaving nothing to read after a failure.
func parseAttribute(fields []byte) (kind int64, v value, ok bool) {
	number, fields, _ := cut(fields, tagInteger)
	_, fields, _ = cut(fields, tagInteger)
	if v, _, ok = cut(fields, tagOctetString); !ok {
		return 0, nil, false
	}
	kind, ok = toInt64(number)
	return kind, v, ok
}

// set fails only on an attribute that decides access. Apple reserves the rest,
// and a change in one of those must not lock out every customer.
func (r *Receipt) set(kind int64, v value) (ok bool) {
	switch kind {
	case attribute.ReceiptType:
		return v.text((*string)(&r.Type))
	case attribute.BundleID:
		r.bundleIDValue = bytes.Clone(v)
		return v.text(&r.BundleID)
	case attribute.ApplicationVersion:
		return v.text(&r.ApplicationVersion)
	case attribute.OriginalApplicationVersion:
		return v.text(&r.OriginalApplicationVersion)
	case attribute.CreationDate:
		return v.date(&r.CreationDate)
	case attribute.ExpirationOrWebOrder:
		// Apple has documented both meanings. A date is an IA5String.
		return v.date(&r.ExpirationDate) || v.hasTag(tagUTF8String) && v.text(&r.WebOrderID)
	case attribute.Opaque:
		r.Opaque = bytes.Clone(v)
	case attribute.DeviceHash:
		r.DeviceHash = bytes.Clone(v)
	case attribute.AppItemID:
		v.integer(&r.AppItemID)
	case attribute.DownloadID:
		r.DownloadID = optional(v, new(int64))
	case attribute.VersionExternalIdentifier:
		v.integer(&r.VersionExternalIdentifier)
	case attribute.AppPurchaseDate:
		v.date(&r.PurchaseDate)
	case attribute.AppOriginalPurchaseDate:
		v.date(&r.OriginalPurchaseDate)
	case attribute.ChargeCountry:
		v.text(&r.ChargeCountry)
	case attribute.CustomerID:
		v.text(&r.CustomerID)
	}
	return true
}

// purchaseReader fills in a purchase. Its strings and optional values go into memory that the receipt's purchases
// share, since seven allocations for each would take longer than checking the signature.
type purchaseReader struct {
	*Purchase
	*optionals
	texts *strings.Builder
}

// usualTextSize holds a product id and two transaction ids.
const usualTextSize = 80

// optionals are what a purchase's pointers point to.
type optionals struct {
	productType        ProductType
	ownershipType      OwnershipType
	cancellationReason int
	isTrial, isIntro   bool
}

func (p *purchaseReader) text(v value, out *string) bool {
	contents, ok := v.utf8()
	if ok {
		start := p.texts.Len()
		p.texts.Write(contents)
		*out = p.texts.String()[start:]
	}
	return ok
}

// set fails as Receipt.set does.
func (p *purchaseReader) set(kind int64, v value) (ok bool) {
	switch kind {
	case attribute.Quantity:
		var quantity int64
		ok = v.integer(&quantity)
		p.Quantity = int(quantity)
		return ok
	case attribute.ProductID:
		return p.text(v, &p.ProductID)
	case attribute.TransactionID:
		return p.text(v, &p.TransactionID)
	case attribute.OriginalTransactionID:
		return p.text(v, &p.OriginalTransactionID)
	case attribute.WebOrderLineItemID:
		return v.integer(&p.WebOrderLineItemID)
	case attribute.PurchaseDate:
		return v.date(&p.PurchaseDate)
	case attribute.OriginalPurchaseDate:
		return v.date(&p.OriginalPurchaseDate)
	case attribute.ExpiresDate:
		return v.date(&p.ExpiresDate)
	case attribute.CancellationDate:
		return v.date(&p.CancellationDate)
	case attribute.ItemID:
		v.integer(&p.ItemID)
	case attribute.ProductType:
		p.ProductType = optional(v, &p.productType)
	case attribute.IsTrialPeriod:
		p.IsTrialPeriod = v.flag(&p.isTrial)
	case attribute.IsInIntroOfferPeriod:
		p.IsInIntroOfferPeriod = v.flag(&p.isIntro)
	case attribute.CancellationReason:
		p.CancellationReason = optional(v, &p.cancellationReason)
	case attribute.OwnershipType:
		p.OwnershipType = optional(v, &p.ownershipType)
	case attribute.PromotionalOfferID:
		p.text(v, &p.PromotionalOfferID)
	case attribute.AmountCharged:
		p.text(v, &p.AmountCharged)
	case attribute.EstimatedTax:
		p.text(v, &p.EstimatedTax)
	case attribute.Currency:
		p.text(v, &p.Currency)
	}
	return true
}
