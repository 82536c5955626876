package serverapi

import (
	"fmt"
	"iter"
	"net/url"
)

// checkNext refuses a page that promises more and gives no way forward.
func (e *endpoint) checkNext(hasMore bool, asked, next string) error {
	if hasMore && (next == "" || next == asked) {
		return e.wrap(fmt.Errorf("%w: a page has more, but no new token", ErrEndlessPaging))
	}
	return nil
}

// follow yields the records of each page. page returns its records and the next token, which is ""
// at the end. An error is the last thing yielded.
func follow[T any](e *endpoint, maxPages int, page func(token string) ([]T, string, error)) iter.Seq2[T, error] {
	return func(yield func(T, error) bool) {
		var none T
		seen := map[string]bool{}
		for token := ""; !seen[token] && len(seen) < maxPages; {
			seen[token] = true
			records, next, err := page(token)
			if err != nil {
				yield(none, err)
				return
			}
			for _, record := range records {
				if !yield(record, nil) {
					return
				}
			}
			if token = next; token == "" {
				return
			}
		}
		yield(none, e.wrap(fmt.Errorf("%w: stopped after %d", ErrEndlessPaging, len(seen))))
	}
}

// addAll adds a query parameter once for each value that is not empty.
func addAll[T ~string](query url.Values, key string, values ...T) {
	for _, value := range values {
		if value != "" {
			query.Add(key, string(value))
		}
	}
}
