package usertoken

import (
	"errors"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// New makes no call. Keep the result: it caches key sets.
func New(env *process.Env) *Verifier {
	return &Verifier{Secrets: env.Secrets, Now: env.Now, Client: env.Client}
}

// Require passes if the project asks for no token, or the request's token is the user's.
// With no user named, any valid token will do.
func (v *Verifier) Require(c *api.Call, project *config.Project, user string) error {
	if project.UserTokens == nil {
		return nil
	}
	subject, err := v.Subject(c.Context(), project, c.Bearer())
	message := "The user token is for another user."
	switch {
	case errors.Is(err, ErrBadToken):
		message = "Invalid user token: " + err.Error() + "."
	case err != nil || user == "" || schema.SameUser(subject, user):
		return err
	}
	return &api.Error{
		Message: message, Code: api.CodeInvalidUserToken,
		Suggestion: "Send Authorization: Bearer with a current JWT whose sub is the user id.",
	}
}
