// Package tlstest makes certificate chains of the shape that AWS's servers send: RSA, with one intermediate.
package tlstest

import (
	"crypto/rand"
	"crypto/rsa"
	"crypto/tls"
	"crypto/x509"
	"crypto/x509/pkix"
	"encoding/pem"
	"io"
	"log"
	"net"
	"net/http"
	"net/http/httptest"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/testenv"
)

// Authority is a root and its intermediate.
type Authority struct {
	root, intermediate *x509.Certificate
	key                *rsa.PrivateKey
}

// NewAuthority makes an authority with a key of its own, which all of its certificates share.
func NewAuthority(name string) *Authority {
	a := &Authority{key: testenv.Must(rsa.GenerateKey(rand.Reader, 2048))}
	authority := func(name string) *x509.Certificate {
		c := template(name)
		c.IsCA, c.BasicConstraintsValid, c.KeyUsage = true, true, x509.KeyUsageCertSign
		return c
	}
	root := authority(name + " root")
	a.root = a.issue(root, root)
	a.intermediate = a.issue(authority(name+" intermediate"), a.root)
	return a
}

func template(name string) *x509.Certificate {
	return &x509.Certificate{Subject: pkix.Name{CommonName: name}, NotBefore: time.Now().Add(-time.Hour), NotAfter: time.Now().Add(24 * time.Hour)}
}

func (a *Authority) issue(c, parent *x509.Certificate) *x509.Certificate {
	return testenv.Must(x509.ParseCertificate(testenv.Must(x509.CreateCertificate(rand.Reader, c, parent, a.key.Public(), a.key))))
}

// PEM is the root, as a bundle holds it.
func (a *Authority) PEM() []byte {
	return pem.EncodeToMemory(&pem.Block{Type: "CERTIFICATE", Bytes: a.root.Raw})
}

// Server returns an HTTP/1.1 server on loopback, for the caller to StartTLS. It sends its root too, which proves nothing.
// Each change is made to its certificate before that is signed.
func (a *Authority) Server(t testing.TB, handler http.Handler, changes ...func(*x509.Certificate)) *httptest.Server {
	leaf := template("server")
	leaf.IPAddresses, leaf.ExtKeyUsage = []net.IP{net.IPv4(127, 0, 0, 1)}, []x509.ExtKeyUsage{x509.ExtKeyUsageServerAuth}
	for _, change := range changes {
		change(leaf)
	}
	server := httptest.NewUnstartedServer(handler)
	server.Config.ErrorLog = log.New(io.Discard, "", 0)
	server.TLS = &tls.Config{Certificates: []tls.Certificate{{
		Certificate: [][]byte{a.issue(leaf, a.intermediate).Raw, a.intermediate.Raw, a.root.Raw}, PrivateKey: a.key,
	}}}
	t.Cleanup(server.Close)
	return server
}
