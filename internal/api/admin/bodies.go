package admin

import (
	"github.com/counterfoil-iap/counterfoil/internal/appstore/inspect"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/partner"
)

// What the routes take. A key that is not listed is refused.
type (
	reasonBody struct {
		Reason string `json:"reason"`
	}
	grantBody struct {
		// ExpiresDate is absent or null for a grant with no end.
		ExpiresDate *string `json:"expires_date"`
		reasonBody
	}
	spendBody struct {
		Amounts map[string]int64 `json:"amounts"`
		// Environment defaults to Production.
		Environment string `json:"environment"`
		reasonBody
	}
	mergeBody struct {
		// FromUserID is merged into the user in the path.
		FromUserID string `json:"from_user_id"`
	}
	tokenBody struct {
		AppAccountToken string `json:"app_account_token"`
	}
	consentBody struct {
		ConsumptionConsent *bool `json:"consumption_consent"`
	}
	deleteBody struct {
		// ConfirmUserID repeats the user id, in a place where no gateway can alter it.
		ConfirmUserID string `json:"confirm_user_id"`
	}
	replayBody struct {
		EventID string `json:"event_id"`
		// EndpointID is empty for every endpoint.
		EndpointID string `json:"endpoint_id"`
	}
	transferBody struct {
		ToUserID string `json:"to_user_id"`
		reasonBody
	}
	extendBody struct {
		Days int `json:"days"`
		// ReasonCode is undeclared (the default), customer_satisfaction, other or service_issue.
		ReasonCode string `json:"reason_code"`
	}
	// partnerIDs stand in for those stored with the purchase.
	partnerIDs struct {
		CustomerID string `json:"customer_id"`
	}
	subscriptionIDs struct {
		partnerIDs
		WebOrderID string `json:"web_order_id"`
	}
	modifyBody struct {
		subscriptionIDs
		DisableAutoRenew bool    `json:"disable_auto_renew"`
		Cancel           bool    `json:"cancel"`
		Partial          bool    `json:"partial"`
		EffectiveDate    *string `json:"effective_date"`
	}
	renewalBody struct {
		subscriptionIDs
		RenewalDate *string `json:"renewal_date"`
	}
	offerBody struct {
		// BundleID is needed only where the project has several.
		BundleID  string `json:"bundle_id"`
		ProductID string `json:"product_id"`
	}
	promotionalBody struct {
		offerBody
		OfferID         string `json:"offer_id"`
		AppAccountToken string `json:"app_account_token"`
	}
	promotionalJWSBody struct {
		offerBody
		OfferID       string `json:"offer_id"`
		TransactionID string `json:"transaction_id"`
	}
	introductoryBody struct {
		offerBody
		TransactionID string `json:"transaction_id"`
		Allow         *bool  `json:"allow"`
	}
)

// Project is what a secret key opens. It holds no secret and no URL, since a URL can be one.
type Project struct {
	ID        string   `json:"id"`
	PublicKey string   `json:"public_key"`
	BundleIDs []string `json:"bundle_ids"`
	// PackageNames are the Google Play apps.
	PackageNames []string             `json:"package_names"`
	Ownership    config.Ownership     `json:"ownership"`
	Sandbox      config.SandboxPolicy `json:"sandbox"`
	// Entitlements and Credits are the names that the catalogue uses.
	Entitlements []string `json:"entitlements"`
	Credits      []string `json:"credits"`
	// EventTypes are those that the feed and a webhook's filter take.
	EventTypes []purchase.EventType `json:"event_types"`
	Features   Features             `json:"features"`
	Webhooks   []Webhook            `json:"webhooks"`
	// Now is the service's clock, which --now can pin.
	Now      isotime.Time `json:"now"`
	Verified *bool        `json:"verified,omitempty"`
	Key      Key          `json:"key"`
}

// Key is the caller's own secret key.
type Key struct {
	Name string      `json:"name,omitempty"`
	Role config.Role `json:"role"`
}

// Features says what the project's settings turn on.
type Features struct {
	// AppStoreAPI allows order lookup, extensions, test notifications and offers.
	AppStoreAPI bool `json:"app_store_api"`
	// SharedSecret allows the partner calls. It or AppStoreAPI allows re-verification.
	SharedSecret         bool `json:"shared_secret"`
	V1Notifications      bool `json:"v1_notifications"`
	Consumption          bool `json:"consumption"`
	EventBus             bool `json:"event_bus"`
	ForwardNotifications bool `json:"forward_notifications"`
	UserTokens           bool `json:"user_tokens"`
	Offline              bool `json:"offline"`
}

// Webhook is an endpoint. An empty filter lets everything through.
type Webhook struct {
	ID           string   `json:"id"`
	Events       []string `json:"events"`
	Environments []string `json:"environments"`
}

// Inspection is the report on a proof, as the project would judge it.
type Inspection struct {
	*inspect.Report
	// BundleIDMatches is null where the proof names no app.
	BundleIDMatches *bool `json:"bundle_id_matches"`
	// Truncated says that the payloads were left out, and the lists cut, for their size.
	Truncated bool `json:"truncated,omitempty"`
}

// Spent is the result of a spend. Balances are what it left in that environment.
type Spent struct {
	UserID   string             `json:"user_id"`
	Spent    map[string]int64   `json:"spent"`
	Balances []customer.Balance `json:"balances"`
	// Repeated says that the Idempotency-Key had been used, and that this is the first answer again.
	Repeated bool `json:"repeated"`
}

// Adjusted is the result of an adjustment, as [Spent] is of a spend.
type Adjusted struct {
	UserID   string             `json:"user_id"`
	Adjusted map[string]int64   `json:"adjusted"`
	Balances []customer.Balance `json:"balances"`
	Repeated bool               `json:"repeated"`
}

// Deleted confirms a deletion.
type Deleted struct {
	UserID  string `json:"user_id"`
	Deleted bool   `json:"deleted"`
}

// Reverified is what a check with the store found.
type Reverified struct {
	Way     ledger.Way `json:"way"`
	Changed bool       `json:"changed"`
	// KnownToApple is false where Apple no longer knows the purchase. The stored facts then stand.
	KnownToApple bool              `json:"known_to_apple"`
	Purchase     *support.Purchase `json:"purchase"`
}

// Changed is a change that the store has accepted.
type Changed struct {
	// ExpiresDate is the new renewal date, after an extension or a deferral.
	ExpiresDate isotime.Time        `json:"expires_date,omitempty"`
	CancelState partner.CancelState `json:"cancel_state,omitempty"`
	// Reverified is false where the check that follows failed, so that Purchase may not show the change yet.
	Reverified bool              `json:"reverified"`
	Purchase   *support.Purchase `json:"purchase,omitempty"`
}

// Payment is what was paid for one period.
type Payment struct {
	TransactionID      string `json:"transaction_id"`
	WebOrderLineItemID string `json:"web_order_line_item_id"`
	partner.Payment
}

// TestRequested names a test notification that Apple is about to send.
type TestRequested struct {
	Token       string `json:"token"`
	Environment string `json:"environment"`
}

// TestResult is how a test notification fared.
type TestResult struct {
	NotificationID string        `json:"notification_id"`
	Attempts       []TestAttempt `json:"attempts"`
	// Stored says that it reached this deployment, and not just whichever URL Apple has.
	Stored bool `json:"stored"`
}

// TestAttempt is one of Apple's attempts. Result is SUCCESS, or Apple's name for the failure.
type TestAttempt struct {
	At     isotime.Time `json:"at"`
	Result string       `json:"result"`
}

// OfferSignature is a promotional offer in its original form. Timestamp is in milliseconds, as StoreKit takes it.
type OfferSignature struct {
	KeyID     string `json:"key_id"`
	Nonce     string `json:"nonce"`
	Timestamp int64  `json:"timestamp"`
	Signature string `json:"signature"`
}

// OfferJWS is a compact JWS for StoreKit.
type OfferJWS struct {
	JWS string `json:"jws"`
}
