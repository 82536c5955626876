package awsenv

import (
	"bytes"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"os"
	"runtime"
	"slices"
	"sync"
)

// roots checks a server's certificates against the system's roots. Go would first parse every one of them, which is
// a quarter of a cold start. So this tries the few that the chain names, and leaves any failure to Go's own check.
// It therefore accepts exactly what Go does.
type roots struct {
	// bundle returns some of the system's roots, not yet parsed.
	bundle func() [][]byte
}

func newRoots() roots { return roots{bundle: sync.OnceValue(readBundle)} }

// readBundle reads the file that crypto/x509 reads first on Linux. Lambda's image has the second.
func readBundle() (certificates [][]byte) {
	if runtime.GOOS != "linux" {
		return nil
	}
	files := []string{"/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt"}
	if named := os.Getenv("SSL_CERT_FILE"); named != "" {
		files = []string{named}
	}
	for _, file := range files {
		text, err := os.ReadFile(file)
		if err != nil {
			continue
		}
		for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
			if block.Type == "CERTIFICATE" && len(block.Headers) == 0 {
				certificates = append(certificates, block.Bytes)
			}
		}
		break
	}
	return certificates
}

// verify makes the check that crypto/tls would, of a chain that starts with the host's own certificate.
func (r roots) verify(host string, chain []*x509.Certificate) error {
	if host == "" || len(chain) == 0 {
		return errors.New("there is no host name or no certificate to check")
	}
	options := x509.VerifyOptions{DNSName: host, Roots: r.named(chain), Intermediates: x509.NewCertPool()}
	for _, intermediate := range chain[1:] {
		options.Intermediates.AddCert(intermediate)
	}
	_, err := chain[0].Verify(options)
	if err != nil {
		options.Roots = nil // all of the system's
		_, err = chain[0].Verify(options)
	}
	return err
}

// named returns the bundle's roots that hold the name of an issuer in the chain.
func (r roots) named(chain []*x509.Certificate) *x509.CertPool {
	pool := x509.NewCertPool()
	for _, der := range r.bundle() {
		if !slices.ContainsFunc(chain, func(c *x509.Certificate) bool { return bytes.Contains(der, c.RawIssuer) }) {
			continue
		}
		if root, err := x509.ParseCertificate(der); err == nil {
			pool.AddCert(root)
		}
	}
	return pool
}
