package scenario

import (
	"bytes"
	"cmp"
	"context"
	"errors"
	"io"
	"math"
	"net/http"
	"net/http/httptest"

	"github.com/counterfoil-iap/counterfoil/internal/cli/importer"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/config/secret"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

func (g *stage) importByID(st *step) error {
	local, ok := g.receiver.(*localServer)
	if !ok {
		return errors.New("this step needs the server's table, so run counterfoil import yourself")
	}
	t, err := g.transaction(st)
	if err != nil {
		return err
	}
	g.meet(st.User)
	g.tell(Action, "%s of %s is imported by its id, for %s", st.Import, st.Account, st.User)
	return local.importRow(g.ctx, g.apple, schema.Encode(map[string]string{"user_id": st.User, "original_transaction_id": t.OriginalTransactionID}))
}

// importRow runs the importer as a process of its own would. It may ask the simulator, which the server may not.
func (l *localServer) importRow(ctx context.Context, apple *simulator.Store, row []byte) error {
	const base = "https://apple.invalid"
	key := apple.APIKey()
	pem, err := key.PEM()
	if err != nil {
		return err
	}
	project, env := *l.project, *l.env
	project.AppStoreAPI = &config.AppStoreAPI{IssuerID: key.IssuerID, KeyID: key.ID, PrivateKey: "env:API_KEY"}
	project.AppleURLs.ServerAPI = simulator.URLsAt(base, simulator.Production).ServerAPI
	project.AppleURLs.ServerAPISandbox = simulator.URLsAt(base, simulator.Sandbox).ServerAPI
	env.Config, env.Secrets = &config.Config{Projects: []*config.Project{&project}}, &secret.Resolver{Getenv: func(string) string { return string(pem) }}
	env.Offline, env.Client = false, &http.Client{Transport: inProcess{apple.Handler()}}
	parts := wire.New(&env)
	parts.AppStore.RateScale = math.Inf(1)

	file, err := importer.Open(bytes.NewReader(row), "")
	if err != nil {
		return err
	}
	var failure error
	_, err = importer.Run(ctx, parts, &project, file, importer.Options{
		Failures: io.Discard, OnRow: func(result importer.Result, _ importer.Summary) { failure = result.Failure },
	})
	return cmp.Or(err, failure)
}

// inProcess hands every request to a handler, and opens no socket.
type inProcess struct{ handler http.Handler }

func (p inProcess) RoundTrip(r *http.Request) (*http.Response, error) {
	r = r.Clone(r.Context())
	if r.Body == nil {
		r.Body = http.NoBody
	}
	defer r.Body.Close()
	recorder := httptest.NewRecorder()
	p.handler.ServeHTTP(recorder, r)
	return recorder.Result(), nil
}
