package input

import (
	"bytes"
	"encoding/hex"
)

// hexDigits recognises a binary column or value printed in hex: \x from Postgres, 0x from MySQL,
// X'...' from SQLite, <...> from NSData before iOS 13, or bare digits that start as a receipt does.
func hexDigits(text []byte) ([]byte, bool) {
	for _, prefix := range []string{`\x`, `\\x`, "0x", "X'", "x'", "<", ""} {
		digits, ok := bytes.CutPrefix(text, []byte(prefix))
		if !ok || len(digits) < 8 || prefix == "" && !hasPrefix(digits, "308") {
			continue
		}
		if _, err := hex.AppendDecode(nil, digits[:4]); err == nil {
			return bytes.TrimRight(digits, "'>"), true
		}
	}
	return nil, false
}

// readDataDescription reads {length = N, bytes = 0x...}, which since iOS 13 leaves out all but the ends.
func readDataDescription(text []byte, layer int) (Raw, error) {
	_, digits, _ := bytes.Cut(bytes.TrimSuffix(text, []byte("}")), []byte("0x"))
	if isElided(digits) {
		return Raw{}, fail(Truncated, Receipt, "The input is the description of an NSData value, which leaves out most of its bytes.", "Send data.base64EncodedString().")
	}
	return readHex(digits, layer)
}

func readHex(digits []byte, layer int) (Raw, error) {
	if isElided(digits) {
		return Raw{}, elided(Receipt)
	}
	raw, err := hex.AppendDecode(nil, without(digits, " \t\r\n"))
	switch {
	case isEnvelope(raw):
		return readEnvelope(raw)
	case err != nil || len(raw) == 0:
		return Raw{}, unrecognised("The input starts as hex, but is not whole hex.")
	}
	// The column held the proof's text.
	return read(raw, layer+1)
}
