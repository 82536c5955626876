package simulator

import (
	"encoding/json"
	"net/http"
	"slices"
	"strings"
	"time"
)

// Consumption is consumption information that the Server API accepted.
type Consumption struct {
	TransactionID string
	// Version is that of the endpoint: 1 or 2.
	Version  int
	Received time.Time
	Body     json.RawMessage
}

// Consumptions returns the consumption information received so far, oldest first.
func (s *Store) Consumptions() []Consumption {
	s.mu.Lock()
	defer s.mu.Unlock()
	return slices.Clone(s.consumption)
}

func (s *Store) receiveConsumption(c *call) (reply, error) {
	version, check := 2, checkConsumptionV2
	if strings.Contains(c.route.path, "/v1/") {
		version, check = 1, checkConsumptionV1
	}
	return reply{status: http.StatusAccepted}, s.locked(func() error {
		t, err := s.findTransaction(c, c.PathValue("id"))
		if err != nil {
			return err
		}
		var common struct {
			Consented bool  `json:"customerConsented"`
			Sample    *bool `json:"sampleContentProvided"`
		}
		switch {
		case json.Unmarshal(c.body, &common) != nil, t.purchase.assigned, t.purchase.previous != "" && version != 1:
			return errBadRequest
		case !common.Consented:
			return invalid(4000035, "customer consented field: it must be true")
		case common.Sample == nil:
			return invalid(4000041, "sample content provided field")
		}
		if err := check(c.body, t.product.Kind); err != nil {
			return err
		}
		s.consumption = append(s.consumption, Consumption{TransactionID: t.id, Version: version, Received: s.now, Body: c.body})
		return nil
	})
}

func checkConsumptionV2(body []byte, kind Kind) error {
	var r struct {
		Delivery   string `json:"deliveryStatus"`
		Preference string `json:"refundPreference"`
		Used       *int   `json:"consumptionPercentage"`
	}
	switch {
	case json.Unmarshal(body, &r) != nil:
		return errBadRequest
	case !allIn([]string{r.Delivery}, "DELIVERED", "UNDELIVERED_QUALITY_ISSUE", "UNDELIVERED_WRONG_ITEM", "UNDELIVERED_SERVER_OUTAGE", "UNDELIVERED_OTHER"):
		return invalid(4000036, "delivery status")
	case !allIn([]string{r.Preference}, "", "DECLINE", "GRANT_FULL", "GRANT_PRORATED"):
		return invalid(errBadRequest.Code, "refund preference")
	case r.Used == nil:
		return nil
	case kind == AutoRenewable, *r.Used < 0, *r.Used > wholeShare,
		r.Delivery != "DELIVERED" && *r.Used != 0,
		r.Preference == "GRANT_PRORATED" && (*r.Used == 0 || *r.Used == wholeShare):
		return invalid(errBadRequest.Code, "consumption percentage")
	}
	return nil
}

// v1Scales are the required numbers of version 1, each from 0.
var v1Scales = []struct {
	key       string
	max, code int
}{
	{"accountTenure", 7, 4000032},
	{"consumptionStatus", 3, 4000034},
	{"deliveryStatus", 5, 4000036},
	{"lifetimeDollarsPurchased", 7, 4000037},
	{"lifetimeDollarsRefunded", 7, 4000038},
	{"platform", 2, 4000039},
	{"playTime", 7, 4000040},
	{"userStatus", 4, 4000042},
}

func checkConsumptionV1(body []byte, kind Kind) error {
	if kind != Consumable && kind != AutoRenewable {
		return apiError{4000047, "The transaction's product type is not supported."}
	}
	var fields map[string]json.RawMessage
	if json.Unmarshal(body, &fields) != nil {
		return errBadRequest
	}
	var token string
	if json.Unmarshal(fields["appAccountToken"], &token) != nil || token != "" && !isUUID(token) {
		return invalid(4000033, "app account token")
	}
	for _, scale := range v1Scales {
		value := -1
		if json.Unmarshal(fields[scale.key], &value) != nil || value < 0 || value > scale.max {
			return invalid(scale.code, scale.key)
		}
	}
	return nil
}
