package notifications

import (
	"cmp"
	"context"
	"errors"
	"net/http"
	"slices"
	"sync"
	"time"

	"github.com/golang-jwt/jwt/v5"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/api/usertoken"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/googleplay"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
)

const (
	// playTimeout leaves time to answer 503 inside the 10 seconds that Pub/Sub waits.
	playTimeout  = 9 * time.Second
	googleCerts  = "https://www.googleapis.com/oauth2/v3/certs"
	maxPushToken = 16 << 10
)

// pushes takes Google Play's notifications from Pub/Sub.
type pushes struct {
	env  *process.Env
	play *googleplay.Store

	mu   sync.Mutex
	keys map[string]*usertoken.KeySet
}

func (p *pushes) post(c *api.Call) error {
	project, err := c.Project()
	if err != nil {
		return err
	}
	if err := p.authenticate(c, project); err != nil {
		return err
	}
	body, err := c.Body()
	if err != nil {
		return err
	}
	notice, ignored, err := p.play.Notify(c.Context(), project, body)
	note(c, &notice)
	if ignored != "" {
		c.Note("ignored", ignored)
	}
	if err != nil {
		return err
	}
	return api.JSON(c, http.StatusOK, answer{Received: true})
}

// authenticate checks the e-mail address as well as the audience: any Google project can get a token for any audience.
func (p *pushes) authenticate(c *api.Call, project *config.Project) error {
	if project.GooglePlay == nil || project.GooglePlay.Push == nil {
		return badPush("the project has no google_play.push setting")
	}
	want, token := project.GooglePlay.Push, c.Bearer()
	if token == "" || len(token) > maxPushToken {
		return badPush("it has no bearer token of a usual size")
	}
	var claims struct {
		jwt.RegisteredClaims
		Email    string `json:"email"`
		Verified bool   `json:"email_verified"`
	}
	var unavailable error
	_, err := jwt.ParseWithClaims(token, &claims, func(t *jwt.Token) (any, error) {
		id, _ := t.Header["kid"].(string)
		keys, err := p.findKeys(c.Context(), project, id)
		if !errors.Is(err, usertoken.ErrBadToken) {
			unavailable = err
		}
		return jwt.VerificationKeySet{Keys: keys}, err
	}, jwt.WithValidMethods([]string{"RS256"}), jwt.WithExpirationRequired(), jwt.WithLeeway(time.Minute), jwt.WithTimeFunc(p.env.Now))
	switch {
	case unavailable != nil:
		return unavailable
	case errors.Is(err, jwt.ErrTokenExpired):
		return badPush("its token has expired")
	case err != nil:
		return badPush("its token is not signed by Google")
	case claims.Issuer != "https://accounts.google.com" && claims.Issuer != "accounts.google.com":
		return badPush("its token's issuer is not Google")
	case !slices.Contains(claims.Audience, want.Audience):
		return badPush("its token's audience is not push.audience")
	case claims.Email != want.Email || !claims.Verified:
		return badPush("its token's e-mail address is not push.email, or is not verified")
	}
	return nil
}

func (p *pushes) findKeys(ctx context.Context, project *config.Project, id string) ([]jwt.VerificationKey, error) {
	if p.env.Offline {
		return nil, purchase.ErrOffline
	}
	url := cmp.Or(project.GoogleURLs.Certs, googleCerts)
	p.mu.Lock()
	if p.keys[url] == nil {
		p.keys[url] = usertoken.NewKeySet("google_urls.certs", url, p.env.Client, p.env.Now)
	}
	set := p.keys[url]
	p.mu.Unlock()
	return set.Find(ctx, id, "RS256")
}

func badPush(reason string) error {
	return &api.Error{
		Message: "The push is refused: " + reason + ".", Code: api.CodeInvalidPushToken,
		Suggestion: "Turn on authentication for the Pub/Sub subscription, and give its service account and audience in google_play.push.",
	}
}
