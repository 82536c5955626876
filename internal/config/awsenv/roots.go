package awsenv

import (
	"bufio"
	"bytes"
	"crypto/x509"
	"encoding/base64"
	"errors"
	"os"
	"runtime"
	"slices"
)

// verify checks a server's chain, which starts with its own certificate, as crypto/tls would. Go first parses all of
// the system's roots, which takes a quarter of a cold start. This tries the few of them that the chain names, and
// leaves any failure to Go's own check. So it accepts exactly what Go does.
func verify(host string, chain []*x509.Certificate) error {
	if host == "" || len(chain) == 0 {
		return errors.New("there is no host name or no certificate to check")
	}
	options := x509.VerifyOptions{DNSName: host, Roots: rootsNamedBy(chain), Intermediates: x509.NewCertPool()}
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

// rootsNamedBy returns those roots in the system's bundle that hold the name of an issuer in the chain.
// It reuses two small buffers, since fresh memory is the costliest thing in a new process.
func rootsNamedBy(chain []*x509.Certificate) *x509.CertPool {
	pool := x509.NewCertPool()
	bundle := openBundle()
	if bundle == nil {
		return pool
	}
	defer bundle.Close()
	blocks := bufio.NewScanner(bundle)
	blocks.Buffer(make([]byte, 16<<10), bufio.MaxScanTokenSize)
	blocks.Split(throughEndLine)
	var der []byte
	for blocks.Scan() {
		_, body, _ := bytes.Cut(blocks.Bytes(), []byte(beginLine))
		// This only picks the blocks worth parsing. Whether one counts is for AppendCertsFromPEM to say.
		der, _ = base64.StdEncoding.AppendDecode(der[:0], bytes.TrimSuffix(body, []byte(endLine)))
		if slices.ContainsFunc(chain, func(c *x509.Certificate) bool { return bytes.Contains(der, c.RawIssuer) }) {
			pool.AppendCertsFromPEM(blocks.Bytes())
		}
	}
	return pool
}

const beginLine, endLine = "-----BEGIN CERTIFICATE-----\n", "-----END CERTIFICATE-----\n"

func throughEndLine(data []byte, _ bool) (advance int, block []byte, err error) {
	before, _, found := bytes.Cut(data, []byte(endLine))
	if !found {
		return 0, nil, nil
	}
	end := len(before) + len(endLine)
	return end, data[:end], nil
}

// openBundle opens the file that crypto/x509 reads on Linux, or returns nil. Lambda's image has one of these two.
func openBundle() *os.File {
	if runtime.GOOS != "linux" {
		return nil
	}
	names := []string{"/etc/ssl/certs/ca-certificates.crt", "/etc/pki/tls/certs/ca-bundle.crt"}
	if name := os.Getenv("SSL_CERT_FILE"); name != "" {
		names = []string{name}
	}
	for _, name := range names {
		if file, err := os.Open(name); err == nil {
			return file
		}
	}
	return nil
}
