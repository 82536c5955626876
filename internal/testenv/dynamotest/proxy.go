package dynamotest

import (
	"bytes"
	"encoding/json"
	"io"
	"net/http"
	"net/http/httptest"
	"strings"
	"sync"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

const (
	targetPrefix = "DynamoDB_20120810."
	maxBodyBytes = 32 << 20
)

// Proxy stands between a client and DynamoDB Local. Calls through its Table (Store, Client or Env)
// are recorded, and suffer the faults that have been injected.
type Proxy struct {
	*Table

	t         testing.TB
	upstream  string
	transport *http.Transport

	mu     sync.Mutex
	calls  Calls
	faults []injection
}

// Proxy starts a proxy on loopback, which stops when the test ends.
func (table *Table) Proxy(t testing.TB) *Proxy {
	p := &Proxy{t: t, upstream: table.Endpoint, transport: &http.Transport{MaxIdleConnsPerHost: 32}}
	server := httptest.NewUnstartedServer(http.HandlerFunc(p.serve))
	p.Table = at("http://"+server.Listener.Addr().String(), table.Name)
	server.Start()
	t.Cleanup(func() {
		server.CloseClientConnections()
		server.Close()
		p.transport.CloseIdleConnections()
	})
	return p
}

// Take returns the calls made since the last Take. Each attempt is a call.
func (p *Proxy) Take() Calls {
	p.mu.Lock()
	defer p.mu.Unlock()
	calls := p.calls
	p.calls = nil
	return calls
}

// object is a JSON object whose members pass through unread.
type object map[string]json.RawMessage

// exchange is one call on its way through the proxy.
type exchange struct {
	header http.Header
	action string
	body   object
	status int
	reply  object
}

func (p *Proxy) serve(w http.ResponseWriter, r *http.Request) {
	action, isDynamoDB := strings.CutPrefix(r.Header.Get("X-Amz-Target"), targetPrefix)
	x := &exchange{header: r.Header, action: action}
	if !isDynamoDB {
		http.Error(w, "this proxy serves only DynamoDB", http.StatusNotImplemented)
		return
	}
	body, err := io.ReadAll(io.LimitReader(r.Body, maxBodyBytes))
	if err != nil || json.Unmarshal(body, &x.body) != nil {
		http.Error(w, "the request is not JSON", http.StatusBadRequest)
		return
	}

	fault := p.nextFault(action)
	call := describe(x, fault)
	if err := p.answer(x, fault, &call); err != nil {
		p.t.Errorf("proxying %s to DynamoDB Local: %v", action, err)
		fault = LoseReply
	}
	p.mu.Lock()
	p.calls = append(p.calls, call)
	p.mu.Unlock()

	if fault == Stall {
		<-r.Context().Done()
	}
	if fault == Stall || fault == LoseReply {
		panic(http.ErrAbortHandler) // net/http's way to drop the connection
	}
	w.Header().Set("Content-Type", "application/x-amz-json-1.0")
	w.WriteHeader(x.status)
	_, _ = w.Write(schema.Encode(x.reply)) // the client may have given up
}

func (p *Proxy) answer(x *exchange, fault Fault, call *Call) error {
	if fault.refuses(x) {
		return nil
	}
	finish := fault.shorten(x, p.Name)
	before, err := p.storedItems(x)
	if err != nil {
		return err
	}
	x.body["ReturnConsumedCapacity"] = schema.Encode("INDEXES")
	if err := p.forward(x); err != nil {
		return err
	}
	call.meter(x, before)
	finish()
	return nil
}

// forward can change the body because DynamoDB Local does not check signatures.
func (p *Proxy) forward(x *exchange) error {
	request, err := http.NewRequest(http.MethodPost, p.upstream, bytes.NewReader(schema.Encode(x.body)))
	if err != nil {
		return err
	}
	request.Header = x.header.Clone()
	request.Header.Set("X-Amz-Target", targetPrefix+x.action)
	request.Header.Del("Accept-Encoding")
	response, err := p.transport.RoundTrip(request)
	if err != nil {
		return err
	}
	defer response.Body.Close()
	x.status = response.StatusCode
	return json.NewDecoder(io.LimitReader(response.Body, maxBodyBytes)).Decode(&x.reply)
}

// member returns the zero value for a member that is absent or of another shape.
func member[T any](o object, name string) (value T) {
	_ = json.Unmarshal(o[name], &value)
	return value
}
