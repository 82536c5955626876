package simulator

import (
	"cmp"
	"fmt"
	"hash/crc32"
	"math"
	"net/url"
	"slices"
	"strconv"
	"strings"
	"time"
)

const pageSize = 20

// cursor is a place in a list. It is tied to the request's filters, which Apple requires to be sent again unchanged.
type cursor struct {
	position int64
	issued   int64
	filters  uint32
}

func (c cursor) String() string { return fmt.Sprintf("%d_%d_%d", c.position, c.issued, c.filters) }

// parseCursor returns the start of the list for an empty token.
func parseCursor(token, filters string) (c cursor, ok bool) {
	sum := crc32.ChecksumIEEE([]byte(filters))
	if token == "" {
		return cursor{filters: sum}, true
	}
	_, err := fmt.Sscanf(strings.ReplaceAll(token, "_", " "), "%d %d %d", &c.position, &c.issued, &c.filters)
	return c, err == nil && c.filters == sum && c.position >= 0 && c.String() == token
}

type transactionPage struct {
	Signed   []string `json:"signedTransactions"`
	Revision string   `json:"revision"`
	HasMore  bool     `json:"hasMore"`
}

// page signs the next transactions in the order of their last change. The final revision can be kept, to ask for later changes.
func (s *Store) page(c *call, keep func(*transaction) bool, descending bool) (transactionPage, error) {
	query := c.URL.Query()
	token := query.Get("revision")
	query.Del("revision")
	place, ok := parseCursor(token, query.Encode())
	if !ok {
		return transactionPage{}, errRevision
	}
	rank := func(t *transaction) int64 { return t.changed }
	if descending {
		rank = func(t *transaction) int64 { return math.MaxInt64 - t.changed }
	}
	var found []*transaction
	now, err := s.readAccount(c, func(a *Account) {
		for _, t := range a.transactions {
			if rank(t) > place.position && keep(t) {
				found = append(found, t.frozen())
			}
		}
	})
	if err != nil {
		return transactionPage{}, err
	}
	slices.SortFunc(found, func(a, b *transaction) int { return cmp.Compare(rank(a), rank(b)) })
	more := len(found) > pageSize
	if found = found[:min(len(found), pageSize)]; len(found) > 0 {
		place.position = rank(found[len(found)-1])
	}
	signed, err := s.signTransactions(found, now)
	return transactionPage{Signed: signed, Revision: place.String(), HasMore: more}, err
}

func (s *Store) refundHistory(c *call) (reply, error) {
	refunded := func(t *transaction) bool { return t.revoked() && !t.purchase.shared }
	return jsonUnless(s.page(c, refunded, false))
}

func (s *Store) transactionHistory(c *call) (reply, error) {
	query := c.URL.Query()
	matches, err := historyFilter(query)
	if err != nil {
		return reply{}, err
	}
	v1 := strings.Contains(c.route.path, "/v1/")
	keep := func(t *transaction) bool { return matches(t) && (!v1 || t.inReceipt() || t.revoked()) }
	page, err := s.page(c, keep, query.Get("sort") == "DESCENDING")
	return jsonUnless(struct {
		appIdentity
		transactionPage
	}{s.identity(), page}, err)
}

var productTypeFilters = map[Kind]string{
	AutoRenewable:    "AUTO_RENEWABLE",
	NonRenewing:      "NON_RENEWABLE",
	Consumable:       "CONSUMABLE",
	NonConsumable:    "NON_CONSUMABLE",
	FreeSubscription: "NON_CONSUMABLE",
}

func historyFilter(query url.Values) (func(*transaction) bool, error) {
	start, startErr := strconv.ParseInt(cmp.Or(query.Get("startDate"), "0"), 10, 64)
	end, endErr := strconv.ParseInt(cmp.Or(query.Get("endDate"), strconv.FormatInt(math.MaxInt64, 10)), 10, 64)
	switch {
	case startErr != nil || start < 0:
		return nil, errStartDate
	case endErr != nil || end < 0:
		return nil, errEndDate
	case start >= end:
		return nil, errStartAfterEnd
	case !allIn(query["sort"], "ASCENDING", "DESCENDING"):
		return nil, invalid(4000021, "sort")
	case !allIn(query["productType"], "AUTO_RENEWABLE", "NON_RENEWABLE", "CONSUMABLE", "NON_CONSUMABLE"):
		return nil, invalid(4000022, "product type")
	case slices.Contains(query["productId"], ""):
		return nil, errProductID
	case slices.Contains(query["subscriptionGroupIdentifier"], ""):
		return nil, invalid(4000024, "subscription group identifier")
	case !allIn(query["inAppOwnershipType"], "PURCHASED", "FAMILY_SHARED"):
		return nil, invalid(4000026, "in-app ownership type")
	case !allIn(query["revoked"], "true", "false"):
		return nil, invalid(4000030, "revoked parameter")
	}
	return func(t *transaction) bool {
		at := t.purchased().UnixMilli()
		return start <= at && at < end &&
			admits(query["productId"], t.product.ID) &&
			admits(query["productType"], productTypeFilters[t.product.Kind]) &&
			admits(query["subscriptionGroupIdentifier"], t.product.subscriptionGroup()) &&
			admits(query["inAppOwnershipType"], t.purchase.ownership()) &&
			admits(query["revoked"], strconv.FormatBool(t.revoked()))
	}, nil
}

func (s *Store) signTransactions(transactions []*transaction, now time.Time) (signed []string, err error) {
	signed = make([]string, len(transactions))
	for i, t := range transactions {
		if signed[i], err = s.signTransaction(t, now); err != nil {
			return nil, err
		}
	}
	return signed, nil
}
