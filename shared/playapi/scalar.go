package playapi

import (
	"encoding/json"
	"errors"
	"math"
	"strconv"
	"strings"
	"time"
)

// Money is an amount. The zero value, with no currency, means that Google gave none.
type Money struct {
	Currency string // ISO 4217
	Micros   int64  // millionths of the unit: 1.99 is 1,990,000
}

// money is Money on the wire.
type money Money

func (m *money) UnmarshalJSON(data []byte) error {
	var wire struct {
		CurrencyCode string
		Units, Nanos number
	}
	if err := json.Unmarshal(data, &wire); err != nil {
		return err
	}
	const most = math.MaxInt64/1_000_000 - 1
	if wire.Units > most || wire.Units < -most || wire.Nanos >= 1e9 || wire.Nanos <= -1e9 {
		return errors.New("an amount is out of range")
	}
	*m = money{wire.CurrencyCode, int64(wire.Units*1_000_000 + wire.Nanos/1000)}
	return nil
}

// number is a whole number, which Google writes with or without quotes.
type number int64

func (n *number) UnmarshalJSON(data []byte) error {
	if string(data) == "null" {
		return nil
	}
	value, err := strconv.ParseInt(strings.Trim(string(data), `"`), 10, 64)
	if err != nil {
		return errors.New("a field that should be a whole number is not one")
	}
	*n = number(value)
	return nil
}

// time reads UNIX milliseconds.
func (n number) time() time.Time {
	if n == 0 {
		return time.Time{}
	}
	return time.UnixMilli(int64(n)).UTC()
}

// flag is an object whose presence is all that it says.
type flag = *struct{}

const acknowledged = "ACKNOWLEDGEMENT_STATE_ACKNOWLEDGED"

// AccountIDs are what the app set at purchase. A purchase made outside the app may have neither.
type AccountIDs struct {
	Account string // the obfuscated account id
	Profile string // the obfuscated profile id
}

type wireAccountIDs struct {
	Account string `json:"obfuscatedExternalAccountId"`
	Profile string `json:"obfuscatedExternalProfileId"`
}
