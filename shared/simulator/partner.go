package simulator

import (
	"encoding/json"
	"fmt"
	"slices"
	"strings"
	"time"
)

// partnerError is a refusal of a partner call, which still has HTTP status 200.
type partnerError struct {
	code    int
	message string
}

var (
	errPartnerReceipt  = partnerError{1103, "Invalid receipt."}
	errPartnerCustomer = partnerError{1104, "Invalid customer."}
	errPartnerMissing  = partnerError{1105, "Missing parameter."}
	errPartnerDate     = partnerError{1106, "Invalid date."}
	errPartnerDisable  = partnerError{1108, "Could not disable auto-renewal."}
	errPartnerNeither  = partnerError{1109, "Could not disable auto-renewal or cancel."}
	errPartnerCancel   = partnerError{1110, "Disabled auto-renewal but could not cancel."}
	// Apple documents no code for a wrong password. This one stands for those outside its list.
	errPartnerPassword = partnerError{1923, "The shared secret does not match."}
)

type partnerAnswer struct {
	Success     bool   `json:"success"`
	Code        int    `json:"error_code,omitempty"`
	Message     string `json:"error_message,omitempty"`
	CancelState string `json:"cancel_state,omitempty"`
}

func (e partnerError) Error() string { return e.message }

func (e partnerError) reply() reply {
	body := partnerAnswer{Code: e.code, Message: e.message}
	if e.code == errPartnerNeither.code || e.code == errPartnerCancel.code {
		body.CancelState = "CANCEL_FAILED"
	}
	answer, _ := jsonReply(body) // Numbers and strings always encode.
	return answer
}

// partnerRequest takes its ids and dates as numbers or as strings of digits.
type partnerRequest struct {
	Receipt          string      `json:"receipt"`
	Password         string      `json:"password"`
	CustomerID       json.Number `json:"customer_id"`
	WebOrderID       json.Number `json:"web_order_id"`
	LineItemID       json.Number `json:"web_order_line_item_id"`
	DisableAutoRenew bool        `json:"disable_auto_renew"`
	Cancel           bool        `json:"cancel_subscription"`
	Partial          bool        `json:"partial_cancellation"`
	EffectiveDate    json.Number `json:"effective_date"`
	ExtendTo         json.Number `json:"extendTo"`
}

// partnerCall serves one of the three calls. It checks what they have in common, and then runs it as an action of the customer's account.
func partnerCall(run func(*Store, partnerRequest, *Account) (reply, error)) func(*Store, *call) (reply, error) {
	return func(s *Store, c *call) (answer reply, err error) {
		var r partnerRequest
		if json.Unmarshal(c.body, &r) != nil || r.Receipt == "" || r.CustomerID == "" || r.Password == "" {
			return reply{}, errPartnerMissing
		}
		held, status := s.findReceipt(r.Receipt, c.environment)
		switch {
		case r.Password != s.config.SharedSecret:
			return reply{}, errPartnerPassword
		case status != 0:
			return reply{}, errPartnerReceipt
		case string(r.CustomerID) != held.account.customerID:
			return reply{}, errPartnerCustomer
		}
		err = held.account.act(func(*Store) (err error) {
			answer, err = run(s, r, held.account)
			return err
		})
		return answer, err
	}
}

func (r partnerRequest) subscription(a *Account) (*purchase, error) {
	if r.WebOrderID == "" {
		return nil, errPartnerMissing
	}
	i := slices.IndexFunc(a.purchases, func(p *purchase) bool {
		return p.plan != nil && !p.shared && p.webOrderID == string(r.WebOrderID)
	})
	if i < 0 {
		return nil, errPartnerReceipt
	}
	return a.purchases[i], nil
}

// partnerDate returns the zero time for anything but milliseconds.
func partnerDate(ms json.Number) time.Time {
	n, err := ms.Int64()
	if err != nil {
		return time.Time{}
	}
	return time.UnixMilli(n).UTC().Truncate(time.Second)
}

func (s *Store) modifySubscriptionPayment(r partnerRequest, a *Account) (reply, error) {
	p, err := r.subscription(a)
	if err != nil {
		return reply{}, err
	}
	it, effective := p.latest(), s.now
	if r.EffectiveDate != "" {
		effective = partnerDate(r.EffectiveDate)
	}
	switch ended := p.plan.phase == Expired; {
	case !r.DisableAutoRenew && !r.Cancel:
		return reply{}, errPartnerMissing
	case r.EffectiveDate != "" && (effective.Before(it.start) || !effective.Before(it.expires)):
		return reply{}, errPartnerDate
	case ended && r.Cancel:
		return reply{}, errPartnerNeither
	case ended:
		return reply{}, errPartnerDisable
	}
	if r.DisableAutoRenew && p.plan.autoRenew {
		s.setAutoRenew(p, false)
	}
	if !r.Cancel {
		return jsonReply(partnerAnswer{Success: true})
	}
	return s.cancelPeriod(it, r, effective)
}

// cancelPeriod refunds a period and leaves auto-renew alone. A partial refund from a later date waits for that date.
func (s *Store) cancelPeriod(it *item, r partnerRequest, effective time.Time) (reply, error) {
	if it.revoked() || !it.expires.After(s.now) {
		if r.DisableAutoRenew {
			return reply{}, errPartnerCancel
		}
		return reply{}, errPartnerNeither
	}
	refund := revocation{kind: "REFUND_FULL", share: wholeShare}
	if r.Partial && effective.After(it.start) {
		refund.kind = "REFUND_PRORATED"
		refund.share = int(wholeShare * it.expires.Sub(effective).Seconds() / it.expires.Sub(it.start).Seconds())
	}
	apply := func() {
		if refund.at = s.now; !it.revoked() {
			s.refund(it.first(), refund, false)
		}
	}
	if r.Partial && effective.After(s.now) {
		s.at(effective, apply)
		return jsonReply(partnerAnswer{Success: true, CancelState: "CANCEL_PENDING"})
	}
	apply()
	return jsonReply(partnerAnswer{Success: true, CancelState: "CANCELLED"})
}

func (s *Store) extendAutoRenewDate(r partnerRequest, a *Account) (reply, error) {
	p, err := r.subscription(a)
	until := partnerDate(r.ExtendTo)
	switch {
	case err != nil:
		return reply{}, err
	case r.ExtendTo == "":
		return reply{}, errPartnerMissing
	case p.plan.phase != Active || p.latest().revoked() || !until.After(p.latest().expires):
		return reply{}, errPartnerDate
	}
	s.moveExpiry(p, until)
	return jsonReply(partnerAnswer{Success: true})
}

// Every simulated customer pays this tax on top of the price, and Apple keeps this share of the price.
const (
	taxPercent        = 8
	commissionPercent = 30
)

func (s *Store) paymentDetails(r partnerRequest, a *Account) (reply, error) {
	if r.LineItemID == "" {
		return reply{}, errPartnerMissing
	}
	i := slices.IndexFunc(a.transactions, func(t *transaction) bool { return t.lineItem() == string(r.LineItemID) })
	if i < 0 {
		return reply{}, errPartnerReceipt
	}
	price := a.transactions[i].price
	return jsonReply(row{
		"amount_charged":  dollars(price),
		"tax_amount":      dollars(price * taxPercent / 100),
		"tax_rate":        dollars(taxPercent * 1000),
		"amount_remitted": dollars(price * (100 - commissionPercent) / 100),
		"currency_code":   currency,
		"charge_country":  storefront,
	})
}

// dollars rounds thousandths to cents, and leaves out a leading zero as Apple does.
func dollars(thousandths int64) string {
	cents := (thousandths + 5) / 10
	return strings.TrimPrefix(fmt.Sprintf("%d.%02d", cents/100, cents%100), "0")
}
