package signtest

import (
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"

	"github.com/golang-jwt/jwt/v5"

	"github.com/counterfoil-iap/counterfoil/shared/internal/device"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

// Transaction signs a transaction.
func (s *Signer) Transaction(t storekit.Transaction) (string, error) { return signTyped(s, &t) }

// RenewalInfo signs a renewal info.
func (s *Signer) RenewalInfo(r storekit.RenewalInfo) (string, error) { return signTyped(s, &r) }

// AppTransaction signs an app transaction.
func (s *Signer) AppTransaction(a storekit.AppTransaction) (string, error) { return signTyped(s, &a) }

// Notification returns a signedPayload. Where n has a Transaction, RenewalInfo or
// AppTransaction, it is signed into n's Data or AppData, unless that already
// holds the JWS.
func (s *Signer) Notification(n storekit.Notification) (string, error) {
	if n.Data == nil && (n.Transaction != nil || n.RenewalInfo != nil) || n.AppData == nil && n.AppTransaction != nil {
		return "", errors.New("signtest: the notification has no Data or AppData to hold its nested JWS")
	}
	var err error
	if n.Data != nil {
		n.Data = new(*n.Data)
		err = errors.Join(nest(s, &n.Data.SignedTransactionInfo, n.Transaction), nest(s, &n.Data.SignedRenewalInfo, n.RenewalInfo))
	}
	if n.AppData != nil {
		n.AppData = new(*n.AppData)
		err = errors.Join(err, nest(s, &n.AppData.SignedAppTransactionInfo, n.AppTransaction))
	}
	if err != nil {
		return "", err
	}
	return signTyped(s, &n)
}

// JSON signs a payload byte for byte, valid or not.
func (s *Signer) JSON(payload []byte) (string, error) {
	input := s.jwsHeader + "." + base64.RawURLEncoding.EncodeToString(payload)
	signature, err := jwt.SigningMethodES256.Sign(input, s.keys.jwsLeaf)
	if err != nil {
		return "", fmt.Errorf("signtest: %w", err)
	}
	return input + "." + base64.RawURLEncoding.EncodeToString(signature), nil
}

// DeviceVerification returns the deviceVerification of a payload with the given
// deviceVerificationNonce, issued to the device with the given UUID.
func DeviceVerification(identifier, nonce string) (string, error) {
	return device.Verification(identifier, nonce)
}

func nest[T any](s *Signer, field *string, payload *T) (err error) {
	if payload != nil && *field == "" {
		*field, err = signTyped(s, payload)
	}
	return err
}

func signTyped[T any](s *Signer, payload *T) (string, error) {
	data, err := json.Marshal(payload)
	if err != nil {
		return "", fmt.Errorf("signtest: %w", err)
	}
	return s.JSON(data)
}

func (s *Signer) encodeHeader() string {
	header := struct {
		Algorithm string   `json:"alg"`
		KeyID     string   `json:"kid,omitempty"`
		Chain     [][]byte `json:"x5c"`
	}{Algorithm: "ES256"}
	if s.options.Xcode {
		header.KeyID = "Apple_Xcode_Key"
	}
	for _, cert := range s.jwsChain {
		header.Chain = append(header.Chain, cert.Raw)
	}
	data, _ := json.Marshal(header) // strings and bytes always encode
	return base64.RawURLEncoding.EncodeToString(data)
}
