package input

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"fmt"
)

// readEncoded reads a JWS or base64 that has no wrapper left.
func readEncoded(text []byte) (Raw, error) {
	stray := strayByte(text)
	if stray >= 0 {
		text = bytes.TrimLeft(unescape(text), " \r\n")
		stray = strayByte(text)
	}
	looks, dots := guess(text), bytes.Count(text, []byte("."))
	switch {
	case (stray >= 0 || dots > 2) && isElided(text):
		return Raw{}, elided(looks)
	case stray >= 0 && looks != "":
		return Raw{}, fail(Damaged, looks, fmt.Sprintf("The input has a character that is not base64 near position %d.", stray+1),
			"Send the proof alone, with no text around it.")
	case stray >= 0 && looksCutInsideQuotes(text):
		return Raw{}, fail(Truncated, "", "The input opens a quote or bracket that it does not close.", sendWhole)
	case stray >= 0:
		return Raw{}, unrecognised("The input is neither base64 nor a JWS.")
	case dots > 0 && looks != Receipt:
		return readJWS(text, dots+1)
	case bytes.ContainsRune(text, ' ') && looks == Receipt:
		return readSpacedReceipt(text)
	}
	raw, ok := decodeBase64(without(text, " "))
	if !ok {
		return Raw{}, fail(Damaged, looks, "The input is not valid base64: it has padding or a dot in the middle.", "Send one proof, whole.")
	}
	return readDecoded(raw)
}

func guess(text []byte) Kind {
	switch {
	case hasPrefix(text, "MI"):
		return Receipt
	case hasPrefix(text, "eyJ"):
		return JWS
	case hasPrefix(text, "ewo"):
		return LegacyReceipt
	}
	return ""
}

func looksCutInsideQuotes(text []byte) bool {
	return guess(bytes.TrimLeft(bytes.TrimPrefix(text, []byte("Optional(")), `"'`)) != ""
}

func readJWS(text []byte, parts int) (Raw, error) {
	// Base64url has no plus sign, so a space in a JWS only ever wraps it.
	text = swapped(without(text, " \r\n="), "+/", "-_")
	switch {
	case len(text) > MaxJWS:
		return Raw{}, fail(TooLarge, JWS, fmt.Sprintf("The JWS is larger than the limit of %d KB.", MaxJWS>>10), "Send one JWS, as StoreKit gave it.")
	case parts == 3:
		return Raw{Kind: JWS, Bytes: text}, nil
	case parts < 3 && guess(text) == JWS:
		return Raw{}, fail(Truncated, JWS, "The JWS has 2 of its 3 parts, so it was cut short.", sendWhole)
	}
	return Raw{}, fail(Damaged, guess(text), fmt.Sprintf("The input has %d parts between dots, and a JWS has 3.", parts), "Send one JWS, as StoreKit gave it.")
}

// decodeBase64 takes either alphabet, line breaks, and padding or none. A last character that
// makes no whole byte is dropped, so that the cut is reported from the content.
func decodeBase64(text []byte) ([]byte, bool) {
	text = swapped(without(bytes.TrimRight(text, "=\r\n"), "\r\n"), "-_", "+/")
	if len(text)%4 == 1 {
		text = text[:len(text)-1]
	}
	raw, err := base64.RawStdEncoding.AppendDecode(nil, text)
	return raw, err == nil
}

// readSpacedReceipt decides what spaces in base64 are: wrapping and indentation, or plus signs that
// a form decoded. A receipt states its own length, and only the right reading has that length.
func readSpacedReceipt(text []byte) (Raw, error) {
	readings := []func() []byte{
		func() []byte { return without(text, " ") },
		func() []byte { return swapped(text, " ", "+") },
		func() []byte { return swapped(bytes.TrimRight(text, " \r\n"), " ", "+") },
	}
	var longest []byte
	for _, reading := range readings {
		raw, ok := decodeBase64(reading())
		if ok && isEnvelope(raw) && encodedLength(raw) == len(raw) {
			return Raw{Kind: Receipt, Bytes: raw}, nil
		}
		if ok && len(raw) > len(longest) {
			longest = raw
		}
	}
	if !isEnvelope(longest) || encodedLength(longest) > len(longest) {
		return readDecoded(longest)
	}
	return Raw{}, fail(Damaged, Receipt, "The receipt has spaces, and it cannot be told which of them were plus signs.",
		"Send it in a JSON body, or percent-encode it in a form.")
}

func readDecoded(raw []byte) (Raw, error) {
	text := bytes.TrimLeft(raw, "\" \r\n")
	switch {
	case isEnvelope(raw):
		return readEnvelope(raw)
	case isPropertyList(raw):
		return readPropertyList(raw)
	case guess(text) == JWS || hasPrefix(text, "ZXlK"):
		return Raw{}, fail(EncodedTwice, JWS, "The JWS was base64-encoded twice: it is base64 already.", "Send jwsRepresentation as it is.")
	case guess(text) != "" || hasPrefix(text, "TUl"):
		return Raw{}, fail(EncodedTwice, Receipt, "The receipt was base64-encoded twice.", "Encode the bytes of the receipt file once, and pass that text on unchanged.")
	case hasPrefix(text, `{"alg"`), hasPrefix(text, `{"x5c"`), hasPrefix(text, `{"kid"`), hasPrefix(text, `{"typ"`):
		return Raw{}, fail(Truncated, JWS, "The JWS has 1 of its 3 parts, so it was cut short.", sendWhole)
	case hasPrefix(text, "{") && json.Valid(text) && bytes.Contains(text, []byte(`ransactionId"`)):
		// jsonRepresentation is Data, which Swift's JSONEncoder writes as base64.
		return Raw{}, unsigned()
	case hasPrefix(text, "{"):
		return Raw{}, unrecognised("The input is base64 of JSON, not of a receipt.")
	case hasPrefix(text, "0\xef\xbf\xbd"), hasPrefix(text, "0\xc2\x82"), hasPrefix(text, "0?"):
		return Raw{}, fail(Damaged, Receipt, "The receipt's bytes were read as text before they were base64-encoded.", "Encode the bytes of the receipt file directly.")
	}
	return Raw{}, unrecognised("The input is neither a JWS nor the base64 of an App Store receipt.")
}
