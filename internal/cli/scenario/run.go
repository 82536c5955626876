package scenario

import (
	"bytes"
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"slices"
	"sync"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/counterfoil-iap/counterfoil/internal/cli/server"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/config/secret"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/reverify"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/bolt"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
	"github.com/counterfoil-iap/counterfoil/shared/signtest"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// throwawaySigner is made once, since its keys take longer than a scenario does. It is never saved.
var throwawaySigner = sync.OnceValues(func() (*signtest.Signer, error) { return signtest.New(signtest.Options{}) })

// Run plays the scenario on a store that it then deletes. Nothing leaves the process.
// After a step that cannot be done, it returns the timeline so far beside the error.
func (s *Scenario) Run(ctx context.Context) (result Result, err error) {
	result = Result{Scenario: s.name, Description: s.file.Description, Project: s.project.ID, Timeline: []Entry{}}
	if len(s.file.Steps) == 0 {
		return result, fmt.Errorf("%s: steps: needs at least one step; `counterfoil simulate --print %s` shows some", s.name, Showcase)
	}
	signer, err := throwawaySigner()
	if err != nil {
		return result, err
	}
	dir, err := os.MkdirTemp("", "counterfoil-scenario-")
	if err != nil {
		return result, err
	}
	defer func() { err = errors.Join(err, os.RemoveAll(dir)) }()
	db, err := bolt.Open(filepath.Join(dir, "scenario.db"), bolt.NoSync())
	if err != nil {
		return result, err
	}
	defer func() { err = errors.Join(err, db.Close()) }()

	password := rand.Text() + rand.Text()
	g, err := newStage(s, simulator.Config{Start: defaultStart, SharedSecret: password}, signer)
	if err != nil {
		return result, err
	}
	if s.usesPlay() {
		if err := g.openGoogle(playsim.Config{Push: pushSettings}); err != nil {
			return result, err
		}
	}
	local, err := newLocalServer(g, db, signer, password)
	if err != nil {
		return result, err
	}
	w := &watcher{stage: g, server: local, seen: map[string]*view{}, toldEvents: map[string]bool{}, disagreements: map[string]string{}}
	g.receiver, g.audience, g.ledger = local, w, local.ledger
	if err = g.perform(ctx, s.file.Steps); err != nil {
		err = fmt.Errorf("%s: %w", s.name, err)
	}
	result.Timeline, result.Met, result.Failed = append(result.Timeline, g.timeline...), w.met, w.failed
	result.Passed = err == nil && w.failed == 0
	return result, err
}

// localServer is Counterfoil's handlers, called in process.
type localServer struct {
	env     *process.Env
	project *config.Project
	handler http.Handler
	ledger  *ledger.Ledger
	// outbox and checker are the jobs, which run only for Google Play. The outbox also runs for grants.
	outbox  *outbox.Outbox
	checker *reverify.Checker
	// password is both the shared secret and the key of user tokens.
	password string
}

func newLocalServer(g *stage, db storage.Table, signer *signtest.Signer, password string) (l *localServer, err error) {
	const reference = "env:PASSWORD"
	project := *g.project
	project.TestRoots, project.SharedSecret, project.V1Notifications = []string{signer.Fingerprint().String()}, reference, true
	if g.file.Settings.UserTokens {
		project.UserTokens = &config.UserTokens{HMACSecret: reference}
	}
	env := &process.Env{
		Config: &config.Config{Projects: []*config.Project{&project}}, Table: db, Now: g.apple.Now, Offline: true,
		Secrets: &secret.Resolver{Getenv: func(string) string { return password }}, Log: slog.New(slog.DiscardHandler),
	}
	parts := wire.New(env)
	l = &localServer{env: env, project: &project, ledger: parts.Ledger, password: password}
	if g.google != nil {
		err = l.askGoogle(parts, g.google.Store, g.packageName)
	}
	if slices.ContainsFunc(g.file.Steps, func(st step) bool { return st.Grant != "" }) {
		online := *env
		online.Offline = false
		project.EventBus, g.project.EventBus = "scenario", "scenario"
		l.outbox = outbox.New(&online, parts.Stores)
		l.outbox.Bus = listener{}
	}
	l.handler = server.Handler(parts)
	return l, err
}

func (l *localServer) call(ctx context.Context, method, target string, body []byte, signedInAs string) (reply, error) {
	authorization := ""
	if l.project.UserTokens != nil && signedInAs != nobody {
		claims := jwt.RegisteredClaims{Subject: signedInAs, ExpiresAt: jwt.NewNumericDate(l.env.Now().Add(time.Hour))}
		token, err := jwt.NewWithClaims(jwt.SigningMethodHS256, claims).SignedString([]byte(l.password))
		if err != nil {
			return reply{}, err
		}
		authorization = "Bearer " + token
	}
	return l.send(ctx, method, target, body, authorization)
}

func (l *localServer) send(ctx context.Context, method, target string, body []byte, authorization string) (reply, error) {
	request := httptest.NewRequestWithContext(ctx, method, target, bytes.NewReader(body))
	request.Header.Set("Authorization", authorization)
	recorder := httptest.NewRecorder()
	l.handler.ServeHTTP(recorder, request)
	return reply{recorder.Code, recorder.Body.Bytes()}, ctx.Err()
}

func (l *localServer) notify(ctx context.Context, body []byte) (reply, error) {
	return l.call(ctx, http.MethodPost, "/v1/notifications/"+l.project.PublicKey, body, nobody)
}

func (l *localServer) post(ctx context.Context, body []byte, signedInAs string) (reply, error) {
	return l.call(ctx, http.MethodPost, "/v1/receipts/"+l.project.PublicKey, body, signedInAs)
}
