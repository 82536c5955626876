package scenario

import (
	"crypto/ecdsa"
	"crypto/elliptic"
	"crypto/rand"
	"encoding/hex"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
	"github.com/counterfoil-iap/counterfoil/shared/serverapi"
	"github.com/counterfoil-iap/counterfoil/shared/signtest"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// Keys are a served simulator's root and credentials. They are files, so that a server's config outlasts a restart.
type Keys struct {
	dir          string
	signer       *signtest.Signer
	api          simulator.APIKey
	sharedSecret string
}

const signerFile, apiKeyFile, sharedSecretFile = "root.pem", "api-key.p8", "shared-secret"

// OpenKeys reads the keys in a folder, and first makes any that are missing.
func OpenKeys(dir string) (*Keys, error) {
	dir, err := filepath.Abs(dir)
	if err == nil {
		err = os.MkdirAll(dir, 0o700)
	}
	if err != nil {
		return nil, fmt.Errorf("making a folder for the simulator's keys: %w", err)
	}
	k := &Keys{dir: dir, api: simulator.APIKey{ID: "SIMULATOR1", IssuerID: "00000000-0000-4000-8000-000000000001"}}
	return k, errors.Join(
		k.open(signerFile, newSigner, func(data []byte) (err error) {
			k.signer, err = signtest.Load(data, signtest.Options{})
			return err
		}),
		k.open(apiKeyFile, newAPIKey, func(data []byte) (err error) {
			k.api.PrivateKey, err = serverapi.ParsePrivateKey(data)
			return err
		}),
		k.open(sharedSecretFile, newSharedSecret, func(data []byte) error {
			k.sharedSecret = strings.TrimSpace(string(data))
			return nil
		}),
	)
}

func (k *Keys) open(name string, create func() ([]byte, error), use func([]byte) error) error {
	path := filepath.Join(k.dir, name)
	data, err := textenc.ReadFile(path, 1<<20)
	if errors.Is(err, fs.ErrNotExist) {
		if data, err = create(); err == nil {
			err = os.WriteFile(path, data, 0o600)
		}
	}
	if err == nil {
		err = use(data)
	}
	if err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}

// newSharedSecret has the form of Apple's, which doctor checks.
func newSharedSecret() ([]byte, error) {
	secret := make([]byte, 16)
	_, err := rand.Read(secret)
	return hex.AppendEncode(nil, secret), err
}

func newSigner() ([]byte, error) {
	signer, err := signtest.New(signtest.Options{})
	if err != nil {
		return nil, err
	}
	return signer.MarshalPEM()
}

func newAPIKey() ([]byte, error) {
	key, err := ecdsa.GenerateKey(elliptic.P256(), rand.Reader)
	if err != nil {
		return nil, err
	}
	return simulator.APIKey{PrivateKey: key}.PEM()
}

// WriteConfig writes the lines of a project in counterfoil.yaml that point it at the simulator served at base.
func (l *Live) WriteConfig(w io.Writer, base string) error {
	k, production, sandbox := l.keys, simulator.URLsAt(base, simulator.Production), simulator.URLsAt(base, simulator.Sandbox)
	_, err := fmt.Fprintf(w, "    test_roots: [%q]\n", k.signer.Fingerprint().String())
	if err == nil && l.stage.google != nil {
		err = l.writeGoogleConfig(w, base)
	}
	if err != nil || !l.stage.ownApple {
		return err
	}
	_, err = fmt.Fprintf(w, `    shared_secret: %q
    v1_notifications: true
    app_store_api:
      issuer_id: %s
      key_id: %s
      private_key: %q
    apple_urls:
      server_api: %s
      server_api_sandbox: %s
      verify_receipt: %s
      verify_receipt_sandbox: %s
      partner: %s
      partner_sandbox: %s
      ocsp: %s
`, "file:"+filepath.Join(k.dir, sharedSecretFile), k.api.IssuerID, k.api.ID, "file:"+filepath.Join(k.dir, apiKeyFile),
		production.ServerAPI, sandbox.ServerAPI, production.VerifyReceipt, sandbox.VerifyReceipt, production.Partner, sandbox.Partner, production.OCSP)
	return err
}
