// Package userauth guards the public routes of a project that requires user tokens.
package userauth

import (
	"errors"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/api/usertoken"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// Guard checks bearer tokens. Keep one: it caches key sets.
type Guard struct{ verifier *usertoken.Verifier }

// New makes no call.
func New(env *process.Env) Guard {
	return Guard{&usertoken.Verifier{Secrets: env.Secrets, Now: env.Now, Client: env.Client}}
}

// Require passes if the project asks for no token, or the request's token is the user's.
// With no user named, any valid token will do.
func (g Guard) Require(c *api.Call, project *config.Project, user string) error {
	if project.UserTokens == nil {
		return nil
	}
	subject, err := g.verifier.Subject(c.Context(), project, c.Bearer())
	message := "The user token is for another user."
	switch {
	case errors.Is(err, usertoken.ErrBadToken):
		message = "Invalid user token: " + err.Error() + "."
	case err != nil || user == "" || schema.SameUser(subject, user):
		return err
	}
	return &api.Error{
		Message: message, Code: api.CodeInvalidUserToken,
		Suggestion: "Send Authorization: Bearer with a current JWT whose sub is the user id.",
	}
}
