package input

import (
	"bytes"
	"math"
)

// signedDataOID is PKCS #7's 1.2.840.113549.1.7.2, with its tag and length.
const signedDataOID = "\x06\x09\x2a\x86\x48\x86\xf7\x0d\x01\x07\x02"

func isEnvelope(raw []byte) bool {
	size, _ := header(raw)
	return size > 0 && raw[0] == 0x30 && hasPrefix(raw[size:], signedDataOID)
}

func readEnvelope(raw []byte) (Raw, error) {
	n := encodedLength(raw)
	switch {
	case n > len(raw):
		return Raw{}, fail(Truncated, Receipt, "The receipt is shorter than the length that it states, so part of it was lost.", sendWhole)
	case len(bytes.TrimLeft(raw[n:], "\x00 \r\n")) > 0:
		return Raw{}, fail(Damaged, Receipt, "The receipt has more data after its end.", "Send one receipt, with nothing added.")
	}
	return Raw{Kind: Receipt, Bytes: raw[:n]}, nil
}

const indefinite = -1

// header returns the size of a BER element's header, or 0 if it is not whole, and the length of its content.
func header(raw []byte) (size, length int) {
	switch {
	case len(raw) < 2:
		return 0, 0
	case raw[1] < 0x80:
		return 2, int(raw[1])
	case raw[1] == 0x80:
		return 2, indefinite
	}
	if size = 2 + int(raw[1]&0x7f); size > len(raw) {
		return 0, 0
	}
	for _, b := range raw[2:size] {
		length = min(length, MaxBody)<<8 | int(b)
	}
	return size, length
}

// encodedLength returns where the first element ends, which is past the end of raw if that is cut short.
// Xcode's receipts have indefinite lengths, so their end is found by walking to it.
func encodedLength(raw []byte) int {
	for end, open := 0, 0; end <= len(raw); {
		size, length := header(raw[end:])
		switch {
		case size == 0:
			return math.MaxInt
		case length == indefinite:
			open, length = open+1, 0
		case raw[end] == 0 && length == 0:
			open--
		}
		if end += size + length; open == 0 {
			return end
		}
	}
	return math.MaxInt
}

// isPropertyList recognises an iOS 6 style receipt: {"signature" = "..."; "purchase-info" = "..."; ...}.
func isPropertyList(text []byte) bool {
	rest, ok := bytes.CutPrefix(text, []byte("{"))
	if !ok {
		return false
	}
	key, _, ok := bytes.Cut(rest[:min(len(rest), 64)], []byte("="))
	switch string(bytes.Trim(key, "\" \t\r\n")) {
	case "signature", "purchase-info", "environment", "pod", "signing-status":
		return ok
	}
	return false
}

func readPropertyList(text []byte) (Raw, error) {
	// Some real ones stop after their last value, with no closing brace.
	if core := bytes.TrimRightFunc(text, isBlank); !bytes.ContainsAny(core[len(core)-1:], `};"`) {
		return Raw{}, fail(Truncated, LegacyReceipt, "The iOS 6 style receipt has no end, so it was cut short.", sendWhole)
	}
	return Raw{Kind: LegacyReceipt, Bytes: text}, nil
}
