package serverapi

import "context"

// DeliveryStatus says whether a purchase reached the customer in working order.
type DeliveryStatus string

// The delivery statuses.
const (
	Delivered               DeliveryStatus = "DELIVERED"
	UndeliveredQualityIssue DeliveryStatus = "UNDELIVERED_QUALITY_ISSUE"
	UndeliveredWrongItem    DeliveryStatus = "UNDELIVERED_WRONG_ITEM"
	UndeliveredServerOutage DeliveryStatus = "UNDELIVERED_SERVER_OUTAGE"
	UndeliveredOther        DeliveryStatus = "UNDELIVERED_OTHER"
)

// RefundPreference is what you would have Apple do with a request for a refund.
type RefundPreference string

// The refund preferences.
const (
	Decline       RefundPreference = "DECLINE"
	GrantFull     RefundPreference = "GRANT_FULL"
	GrantProrated RefundPreference = "GRANT_PRORATED"
)

// Consumption answers a CONSUMPTION_REQUEST notification.
type Consumption struct {
	// CustomerConsented must be true. Without consent, send nothing.
	CustomerConsented     bool             `json:"customerConsented"`
	SampleContentProvided bool             `json:"sampleContentProvided"`
	DeliveryStatus        DeliveryStatus   `json:"deliveryStatus"`
	RefundPreference      RefundPreference `json:"refundPreference,omitempty"`
	// Percentage is the share used, where 100000 is all. Leave it nil for an auto-renewable subscription.
	Percentage *int `json:"consumptionPercentage,omitempty"`
}

const (
	allConsumed = 100000
	noConsent   = "the customer has not consented"
)

// problem returns the first of Apple's rules that the answer breaks, or "".
func (c Consumption) problem() string {
	switch {
	case !c.CustomerConsented:
		return noConsent
	case c.DeliveryStatus == "":
		return "the delivery status is missing"
	case c.Percentage == nil:
		return ""
	case *c.Percentage < 0 || *c.Percentage > allConsumed:
		return "the percentage is not 0 to 100000"
	case c.DeliveryStatus != Delivered && *c.Percentage != 0:
		return "the percentage must be 0 for what was not delivered"
	case c.RefundPreference == GrantProrated && (*c.Percentage == 0 || *c.Percentage == allConsumed):
		return "a prorated refund needs a percentage above 0 and below 100000"
	}
	return ""
}

// SendConsumption answers a CONSUMPTION_REQUEST, for which Apple allows 12 hours, or 5 minutes in the sandbox.
func (c *Client) SendConsumption(ctx context.Context, transactionID string, info Consumption) error {
	if problem := info.problem(); problem != "" {
		return putConsumption.invalid(problem)
	}
	return c.send(ctx, putConsumption.with(transactionID), info)
}

// ConsumptionV1 is the earlier form of [Consumption], now meant for the Advanced Commerce API.
// Its numbers are Apple's codes, where 0 is "undeclared" unless noted.
type ConsumptionV1 struct {
	CustomerConsented        bool   `json:"customerConsented"` // must be true
	SampleContentProvided    bool   `json:"sampleContentProvided"`
	AppAccountToken          string `json:"appAccountToken"`          // a UUID, or ""
	DeliveryStatus           int    `json:"deliveryStatus"`           // 0 (delivered) to 5
	ConsumptionStatus        int    `json:"consumptionStatus"`        // 0 to 3
	Platform                 int    `json:"platform"`                 // 0 to 2
	UserStatus               int    `json:"userStatus"`               // 0 to 4
	AccountTenure            int    `json:"accountTenure"`            // 0 to 7
	PlayTime                 int    `json:"playTime"`                 // 0 to 7
	LifetimeDollarsPurchased int    `json:"lifetimeDollarsPurchased"` // 0 to 7
	LifetimeDollarsRefunded  int    `json:"lifetimeDollarsRefunded"`  // 0 to 7
	RefundPreference         int    `json:"refundPreference"`         // 0 to 3
}

// SendConsumptionV1 is [Client.SendConsumption] in the earlier form.
func (c *Client) SendConsumptionV1(ctx context.Context, transactionID string, info ConsumptionV1) error {
	if !info.CustomerConsented {
		return putConsumptionV1.invalid(noConsent)
	}
	return c.send(ctx, putConsumptionV1.with(transactionID), info)
}
