package purchase

import "strings"

// The names of the stores, in facts and answers.
const (
	AppStore  = "app_store"
	PlayStore = "play_store"
)

// The environments that Apple names.
const (
	Production   = "Production"
	Sandbox      = "Sandbox"
	Xcode        = "Xcode"
	LocalTesting = "LocalTesting"
)

// Trust says what admitted a proof. The zero value is Apple's own signature.
type Trust string

// What a setting can admit, beside [TestRoot].
const (
	TrustApple      Trust = ""
	TrustXcode      Trust = "xcode"
	TrustUnverified Trust = "unverified"
)

const testRootPrefix = "test-"

// TestRoot is the trust that one test root gives, from its fingerprint in hex.
func TestRoot(fingerprint string) Trust {
	return Trust(testRootPrefix + fingerprint[:min(16, len(fingerprint))])
}

// IsTestRoot reports whether a test root admitted the proof.
func (t Trust) IsTestRoot() bool { return strings.HasPrefix(string(t), testRootPrefix) }

// Label is the trust as answers show it: empty for Apple's, else xcode, test_root or unverified.
func (t Trust) Label() string {
	if t.IsTestRoot() {
		return "test_root"
	}
	return string(t)
}

// Realm separates production, sandbox and test purchases, which can have the same ids.
type Realm struct {
	Trust       Trust  `json:"t,omitempty"`
	Environment string `json:"e"`
}

func (r Realm) String() string {
	if r.Trust == TrustApple {
		return r.Environment
	}
	return string(r.Trust) + ":" + r.Environment
}
