package playapi

import (
	"bytes"
	"crypto/rsa"
	"encoding/base64"
	"encoding/json"
	"errors"
	"fmt"
	"strings"

	"github.com/golang-jwt/jwt/v5"
	"golang.org/x/text/encoding/unicode"
	"golang.org/x/text/transform"
)

// ServiceAccount is the key of a Google Cloud service account.
type ServiceAccount struct {
	// Email is the address to invite in Play Console.
	Email string

	keyID, tokenURL string
	key             *rsa.PrivateKey
}

// ParseServiceAccount reads the JSON key file that Google Cloud gives, or that file in base64.
// Its errors quote nothing of the file.
func ParseServiceAccount(file []byte) (*ServiceAccount, error) {
	account, err := parseServiceAccount(file)
	if err != nil {
		return nil, fmt.Errorf("playapi: the service account key %w", err)
	}
	return account, nil
}

func parseServiceAccount(file []byte) (*ServiceAccount, error) {
	file, _, err := transform.Bytes(unicode.BOMOverride(unicode.UTF8.NewDecoder()), file)
	if file = bytes.TrimSpace(file); err != nil || len(file) == 0 {
		return nil, errors.New("is empty")
	}
	if decoded, err := base64.StdEncoding.DecodeString(string(file)); err == nil {
		file = decoded
	}
	var wire struct {
		Type     string `json:"type"`
		Email    string `json:"client_email"`
		KeyID    string `json:"private_key_id"`
		Key      string `json:"private_key"`
		TokenURL string `json:"token_uri"`
	}
	switch {
	case json.Unmarshal(file, &wire) != nil:
		return nil, errors.New("is not a JSON object: use the whole key file, as Google Cloud gave it")
	case strings.TrimSpace(wire.Type) != "service_account":
		return nil, errors.New(`has no "type": "service_account": an OAuth client or google-services.json will not do`)
	case strings.TrimSpace(wire.Email) == "":
		return nil, errors.New("has no client_email")
	}
	// A key that went through an environment variable often has its line breaks escaped twice.
	key, err := jwt.ParseRSAPrivateKeyFromPEM([]byte(strings.TrimSpace(strings.ReplaceAll(wire.Key, `\n`, "\n"))))
	if err != nil {
		return nil, errors.New("has a private_key that is missing, damaged or not RSA")
	}
	return &ServiceAccount{
		Email: strings.TrimSpace(wire.Email), keyID: strings.TrimSpace(wire.KeyID), tokenURL: strings.TrimSpace(wire.TokenURL), key: key,
	}, nil
}
