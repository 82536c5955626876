package appstore

import (
	"fmt"
	"regexp"

	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/shared/trust"
)

// maxLegacyBytes is several times the size of Apple's iOS 6 style receipts.
const maxLegacyBytes = 16 << 10

// legacyField matches the fields that Apple writes in such a receipt.
var legacyField = regexp.MustCompile(`"(signature|purchase-info)"\s*=\s*"[^"]*"\s*;|"(environment|pod|signing-status)"\s*=\s*"\w{0,16}"\s*;`)

// BareLegacy returns an iOS 6 style receipt with nothing but Apple's own fields, which is all that may be stored or sent on.
// Its error is a [*trust.Error].
func BareLegacy(proof input.Raw) (input.Raw, error) {
	if len(proof.Bytes) > maxLegacyBytes {
		return proof, &trust.Error{Reason: trust.TooLarge, Detail: fmt.Sprintf("an iOS 6 style receipt may be at most %d KB", maxLegacyBytes>>10)}
	}
	bare, seen := []byte("{\n"), map[string]bool{}
	for _, field := range legacyField.FindAllSubmatch(proof.Bytes, -1) {
		if name := string(field[1]) + string(field[2]); !seen[name] {
			seen[name], bare = true, fmt.Appendf(bare, "\t%s\n", field[0])
		}
	}
	if bare = append(bare, '}'); len(bare) < len(proof.Bytes) && seen["purchase-info"] {
		proof.Bytes = bare
	}
	return proof, nil
}
