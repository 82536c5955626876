package playsim

import (
	"fmt"
	"net/http"
	"net/url"
	"strconv"
)

type voidedAnswer struct {
	Rows       []voidedRow `json:"voidedPurchases,omitzero"`
	Pagination struct {
		Next string `json:"nextPageToken"`
	} `json:"tokenPagination,omitzero"`
}

type voidedRow struct {
	Kind      string `json:"kind"`
	Token     string `json:"purchaseToken"`
	OrderID   string `json:"orderId"`
	Purchased int64  `json:"purchaseTimeMillis,string"`
	Voided    int64  `json:"voidedTimeMillis,string"`
	Quantity  int    `json:"voidedQuantity,omitzero"`
	Source    int    `json:"voidedSource,omitzero"`
	Reason    int    `json:"voidedReason,omitzero"`
}

// voidedQuery is a list's bounds. A page token carries the times, and where to go on from.
type voidedQuery struct{ from, to, next, size int64 }

const pageToken = "page-%d-%d-%d"

func (s *Store) readVoidedQuery(query url.Values) (voidedQuery, error) {
	oldest := s.now.Add(-30 * day).UnixMilli()
	q := voidedQuery{from: oldest, to: s.now.UnixMilli(), size: 1000}
	for name, into := range map[string]*int64{"startTime": &q.from, "endTime": &q.to, "maxResults": &q.size} {
		if query.Has(name) {
			var err error
			if *into, err = strconv.ParseInt(query.Get(name), 10, 64); err != nil {
				return q, errInvalid.because("startTime, endTime and maxResults are whole numbers")
			}
		}
	}
	if token := query.Get("token"); token != "" {
		if _, err := fmt.Sscanf(token, pageToken, &q.from, &q.to, &q.next); err != nil || q.next < 0 {
			return q, errInvalid.because("the page token is not valid")
		}
	} else if q.from < oldest || q.from > q.to || q.to > s.now.UnixMilli() {
		return q, errInvalid.because("startTime and then endTime must be within the last 30 days")
	}
	q.size = min(max(q.size, 1), 1000)
	return q, nil
}

func (s *Store) listVoided(r *http.Request) (*voidedAnswer, error) {
	query := r.URL.Query()
	q, err := s.readVoidedQuery(query)
	if err != nil {
		return nil, err
	}
	a := &voidedAnswer{}
	for i := q.next; i < int64(len(s.voids)); i++ {
		v := s.voids[i]
		p, recorded := v.order.purchase, v.at.Add(s.config.VoidLag).UnixMilli()
		if recorded < q.from || recorded > q.to || p.subscription() && query.Get("type") != "1" {
			continue
		}
		if query.Get("includeQuantityBasedPartialRefund") != "true" {
			if !v.last {
				continue
			}
			v.quantity = 0
		}
		if int64(len(a.Rows)) == q.size {
			a.Pagination.Next = fmt.Sprintf(pageToken, q.from, q.to, i)
			break
		}
		a.Rows = append(a.Rows, voidedRow{
			"androidpublisher#voidedPurchase", p.token, v.order.id, v.order.paid.UnixMilli(), v.at.UnixMilli(), v.quantity, v.source, v.reason,
		})
	}
	return a, nil
}
