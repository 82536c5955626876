package storekit

import (
	"bytes"
	"encoding/json"
	"slices"
)

// unmarshal is json.Unmarshal, made faster. Nearly all of a notification is its two nested JWS, and
// encoding/json takes as long to step through them as a signature check does. So they are lifted out
// first and put back afterwards. A payload of any other shape takes the usual way.
func (n *Notification) unmarshal(payload []byte) error {
	if !bytes.Contains(payload, []byte(markerJSON)) {
		rest, transaction := lift(payload, `"signedTransactionInfo":"`)
		rest, renewal := lift(rest, `"signedRenewalInfo":"`)
		if json.Unmarshal(rest, n) == nil && n.Data != nil &&
			putBack(&n.Data.SignedTransactionInfo, transaction) && putBack(&n.Data.SignedRenewalInfo, renewal) {
			return nil
		}
		*n = Notification{}
	}
	return json.Unmarshal(payload, n)
}

// The marker stands in for a lifted string. JSON has only this way to write it.
const marker, markerJSON = "\x00", `\u0000`

// lift replaces the string that follows an opening with the marker, if it is plain ASCII with no escapes.
func lift(payload []byte, opening string) (rest, lifted []byte) {
	_, after, _ := bytes.Cut(payload, []byte(opening))
	end := bytes.IndexByte(after, '"')
	if end <= 0 || bytes.IndexByte(after[:end], '\\') >= 0 {
		return payload, nil
	}
	for _, c := range after[:end] {
		if c-' ' > '~'-' ' {
			return payload, nil
		}
	}
	return slices.Concat(payload[:len(payload)-len(after)], []byte(markerJSON), after[end:]), after[:end]
}

// putBack reports false if what was lifted did not come from this field.
func putBack(field *string, lifted []byte) bool {
	if lifted == nil {
		return true
	}
	if *field != marker {
		return false
	}
	*field = string(lifted)
	return true
}
