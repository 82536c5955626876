package awsenv

import (
	"bytes"
	"crypto/tls"
	"crypto/x509"
	"net"
	"net/http"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"sync/atomic"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/tlstest"
)

func get(t *testing.T, c *connector, address string) error {
	response, err := c.client().Do(testenv.Must(http.NewRequestWithContext(t.Context(), http.MethodGet, address, nil)))
	if err != nil {
		return err
	}
	return response.Body.Close()
}

// Go reads the system's roots once in a process, so this test runs in a process of its own.
func TestConnections(t *testing.T) {
	if os.Getenv("COUNTERFOIL_TEST_CHILD") == "" {
		child := exec.CommandContext(t.Context(), os.Args[0], "-test.run=^TestConnections$")
		child.Env = append(os.Environ(), "COUNTERFOIL_TEST_CHILD=1")
		if out, err := child.CombinedOutput(); err != nil {
			t.Fatalf("%v\n%s", err, out)
		}
		return
	}
	inFile, inFolder, removed := tlstest.NewAuthority("file"), tlstest.NewAuthority("folder"), tlstest.NewAuthority("removed")
	file, folder := filepath.Join(t.TempDir(), "bundle"), t.TempDir()
	testenv.Check(t, os.WriteFile(file, slices.Concat([]byte("# "), removed.PEM(), inFile.PEM(),
		bytes.ReplaceAll(removed.PEM(), []byte("CERTIFICATE"), []byte("TRUSTED CERTIFICATE"))), 0o600),
		os.WriteFile(filepath.Join(folder, "root"), inFolder.PEM(), 0o600))
	t.Setenv("SSL_CERT_FILE", file)
	t.Setenv("SSL_CERT_DIR", folder)

	same := func(*x509.Certificate) {}
	for name, c := range map[string]struct {
		authority *tlstest.Authority
		change    func(*x509.Certificate)
		trusted   bool
	}{
		"a root in the bundle":      {inFile, same, true},
		"a root in the folder":      {inFolder, same, true},
		"a root that was taken out": {removed, same, false},
		"a root's name alone":       {tlstest.NewAuthority("file"), same, false},
		"another host":              {inFile, func(c *x509.Certificate) { c.IPAddresses, c.DNSNames = nil, []string{"example.com"} }, false},
		"expired":                   {inFile, func(c *x509.Certificate) { c.NotAfter = time.Now().Add(-time.Minute) }, false},
		"for clients":               {inFile, func(c *x509.Certificate) { c.ExtKeyUsage = []x509.ExtKeyUsage{x509.ExtKeyUsageClientAuth} }, false},
	} {
		server := c.authority.Server(t, http.NotFoundHandler(), c.change)
		server.StartTLS()
		ours := &connector{}
		ours.begin(testenv.Must(url.Parse(server.URL)))
		err := get(t, ours, server.URL)
		conn, goErr := tls.Dial("tcp", server.Listener.Addr().String(), nil)
		if (err == nil) != c.trusted || (goErr == nil) != c.trusted {
			t.Errorf("%s: we say %v, and Go says %v", name, err, goErr)
		}
		if goErr == nil {
			_, err = conn.ConnectionState().PeerCertificates[1].Verify(x509.VerifyOptions{Roots: rootsNamedBy(conn.ConnectionState().PeerCertificates)})
			if (err == nil) != (c.authority == inFile) {
				t.Errorf("%s: the short way says %v", name, err)
			}
			conn.Close()
		}
	}

	for age, want := range map[time.Duration]int32{-time.Hour: 1, time.Hour: 2} {
		var connections atomic.Int32
		server := inFile.Server(t, http.NotFoundHandler())
		server.Config.ConnState = func(_ net.Conn, state http.ConnState) {
			if state == http.StateNew {
				connections.Add(1)
			}
		}
		server.StartTLS()
		ours := &connector{}
		ours.begin(testenv.Must(url.Parse(server.URL)))
		ours.early.Load().begun = time.Now().Add(-age)
		if err := get(t, ours, server.URL); err != nil || connections.Load() != want {
			t.Errorf("after a connection %v old: %d connections, %v", age, connections.Load(), err)
		}
	}
}
