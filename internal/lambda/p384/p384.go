// Package p384 is imported for its effect: Go builds its table for the curve P-384, which signs Apple's certificates,
// while the function starts. Otherwise the first request waits for it. It imports so little that it is
// initialised before the AWS SDK, when the other processor has nothing to do.
package p384

import "crypto/ecdh"

func init() {
	go func() { _, _ = ecdh.P384().NewPrivateKey(append(make([]byte, 47), 1)) }() // only the table is wanted
}
