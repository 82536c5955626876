package awsenv

import (
	"cmp"
	"context"
	"crypto/tls"
	"net"
	"net/http"
	"net/url"
	"sync/atomic"
	"time"

	awshttp "github.com/aws/aws-sdk-go-v2/aws/transport/http"
)

const (
	connectTimeout = 10 * time.Second
	// Lambda may start a function long before its first event, by when the server may have dropped the connection.
	earlyLifetime = 5 * time.Second
)

// connector makes the TLS connections of all of a function's AWS clients.
type connector struct {
	early atomic.Pointer[earlyConnection]
}

// earlyConnection is one that was begun before any request needed it.
type earlyConnection struct {
	address string
	begun   time.Time
	// done yields the connection, or nil if it failed.
	done chan net.Conn
}

// client is the SDK's own HTTP client, but for how it connects. Through a proxy, Go's usual checks apply.
func (c *connector) client() *awshttp.BuildableClient {
	return awshttp.NewBuildableClient().WithTransportOptions(func(t *http.Transport) { t.DialTLSContext = c.connect })
}

// begin starts to connect to an endpoint. A failure is left for the first request to meet and report.
func (c *connector) begin(endpoint *url.URL) {
	if proxy, _ := http.ProxyFromEnvironment(&http.Request{URL: endpoint}); endpoint.Scheme != "https" || proxy != nil {
		return
	}
	early := &earlyConnection{
		address: net.JoinHostPort(endpoint.Hostname(), cmp.Or(endpoint.Port(), "443")),
		begun:   time.Now().Round(0), // the wall clock, which counts the time for which Lambda froze the process
		done:    make(chan net.Conn, 1),
	}
	c.early.Store(early)
	go func() {
		conn, _ := c.dial(context.Background(), "tcp", early.address)
		early.done <- conn
	}()
}

func (c *connector) connect(ctx context.Context, network, address string) (net.Conn, error) {
	if early := c.early.Load(); early != nil && early.address == address && c.early.CompareAndSwap(early, nil) {
		switch conn := <-early.done; {
		case conn == nil:
		case time.Since(early.begun) < earlyLifetime:
			return conn, nil
		default:
			_ = conn.Close() // nothing was sent on it
		}
	}
	return c.dial(ctx, network, address)
}

func (c *connector) dial(ctx context.Context, network, address string) (net.Conn, error) {
	host, _, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	dialer := tls.Dialer{
		NetDialer: &net.Dialer{Timeout: connectTimeout},
		Config: &tls.Config{
			ServerName: host, MinVersion: tls.VersionTLS12,
			InsecureSkipVerify: true, // VerifyConnection makes the same check, at less cost
			VerifyConnection: func(state tls.ConnectionState) error {
				if err := verify(host, state.PeerCertificates); err != nil {
					return &tls.CertificateVerificationError{UnverifiedCertificates: state.PeerCertificates, Err: err}
				}
				return nil
			},
		},
	}
	return dialer.DialContext(ctx, network, address)
}
