package simulator

import (
	"encoding/json"
	"errors"
	"net/http"
	"regexp"
	"slices"
	"strings"
)

// changeTransaction runs a change on the transaction that a call's path names, as an account's own action would be run.
func (s *Store) changeTransaction(c *call, change func(*transaction) error) error {
	return s.update(func() error {
		id := c.PathValue("id")
		if t := s.transactions[id]; t != nil && c.environment == s.config.Environment {
			s.passStatements(t.purchase.account)
		}
		t, err := s.findTransaction(c, id)
		if err != nil {
			return err
		}
		return change(t)
	})
}

func (s *Store) finishTransaction(c *call) (reply, error) {
	return reply{status: http.StatusOK}, s.changeTransaction(c, func(t *transaction) error {
		t.finished = true
		return nil
	})
}

// setAppAccountToken reaches the present period and later ones, and leaves the past alone.
func (s *Store) setAppAccountToken(c *call) (reply, error) {
	var request struct {
		Token string `json:"appAccountToken"`
	}
	switch {
	case c.PathValue("field") != "appAccountToken":
		return textReply(http.StatusNotFound, ""), nil
	case json.Unmarshal(c.body, &request) != nil:
		return reply{}, errBadRequest
	case !isUUID(request.Token):
		return reply{}, errTokenNotUUID
	}
	return reply{status: http.StatusOK}, s.changeTransaction(c, func(t *transaction) error {
		p := t.purchase
		switch {
		case p.shared:
			return errFamilyToken
		case t.id != p.id:
			return errNotOriginal
		}
		p.token = strings.ToLower(request.Token)
		for _, it := range p.unspent(s.now) {
			it.token = p.token
			s.touch(it)
		}
		return nil
	})
}

type extendRequest struct {
	Days        int      `json:"extendByDays"`
	Reason      *int     `json:"extendReasonCode"`
	RequestID   string   `json:"requestIdentifier"`
	ProductID   string   `json:"productId"`
	Storefronts []string `json:"storefrontCountryCodes"`
}

func readExtendRequest(body []byte) (r extendRequest, err error) {
	switch {
	case json.Unmarshal(body, &r) != nil:
		err = errBadRequest
	case r.Days < 1 || r.Days > maxExtensionDays:
		err = errExtendByDays
	case r.Reason == nil || *r.Reason < 0 || *r.Reason > 3:
		err = errExtendReason
	case r.RequestID == "" || len(r.RequestID) > 128:
		err = errRequestID
	}
	return r, err
}

type extendAnswer struct {
	OriginalTransactionID string `json:"originalTransactionId"`
	WebOrderLineItemID    string `json:"webOrderLineItemId"`
	Success               bool   `json:"success"`
	EffectiveDate         int64  `json:"effectiveDate"`
}

func (s *Store) extendRenewalDate(c *call) (reply, error) {
	request, err := readExtendRequest(c.body)
	if err != nil {
		return reply{}, err
	}
	var answer extendAnswer
	err = s.changeTransaction(c, func(t *transaction) error {
		if t.id != t.purchase.id {
			return errOriginalID
		}
		granted, err := s.extend(t.purchase, request.Days, request.RequestID)
		if err == nil {
			answer = extendAnswer{t.id, granted.item.lineItem(), true, granted.until.UnixMilli()}
		}
		return err
	})
	switch {
	case errors.Is(err, errTransactionID):
		return reply{}, errOriginalID
	case errors.Is(err, errTransactionNotFound):
		return reply{}, errOriginalNotFound
	}
	return jsonUnless(answer, err)
}

var countryCode = regexp.MustCompile(`^[A-Z]{3}$`)

func (s *Store) requestMassExtension(c *call) (reply, error) {
	request, err := readExtendRequest(c.body)
	product := s.products[request.ProductID]
	switch {
	case err != nil:
		return reply{}, err
	case !isUUID(request.RequestID):
		return reply{}, errRequestID
	case product == nil || product.Kind != AutoRenewable || c.environment != s.config.Environment:
		return reply{}, errProductID
	case request.Storefronts != nil && len(request.Storefronts) == 0:
		return reply{}, errNoStorefronts
	case slices.ContainsFunc(request.Storefronts, func(code string) bool { return !countryCode.MatchString(code) }):
		return reply{}, errStorefront
	}
	s.mu.Lock()
	defer s.mu.Unlock()
	s.startMassExtension(&massExtension{product: product, requestID: request.RequestID, storefronts: request.Storefronts}, request.Days)
	return jsonReply(map[string]string{"requestIdentifier": request.RequestID})
}

type massExtensionAnswer struct {
	RequestID    string `json:"requestIdentifier"`
	Complete     bool   `json:"complete"`
	CompleteDate int64  `json:"completeDate,omitempty"`
	Succeeded    *int   `json:"succeededCount,omitempty"`
	Failed       *int   `json:"failedCount,omitempty"`
}

func (s *Store) massExtensionStatus(c *call) (reply, error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	m := s.massExtensions[[2]string{c.PathValue("product"), c.PathValue("id")}]
	switch {
	case m == nil || c.environment != s.config.Environment:
		return reply{}, errExtensionNotFound
	case m.completed.IsZero():
		return jsonReply(massExtensionAnswer{RequestID: m.requestID})
	}
	return jsonReply(massExtensionAnswer{m.requestID, true, m.completed.UnixMilli(), &m.succeeded, &m.failed})
}
