package admin

import (
	"errors"
	"fmt"
	"maps"
	"net/http"
	"net/url"
	"slices"
	"strconv"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/appstore"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/googleplay"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/reverify"
	"github.com/counterfoil-iap/counterfoil/internal/ledger"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
)

// Parts are what the handlers use.
type Parts struct {
	Env      *process.Env
	Ledger   *ledger.Ledger
	AppStore *appstore.Store
	Play     *googleplay.Store
	Desk     *support.Desk
	Checker  *reverify.Checker
	Outbox   *outbox.Outbox
}

// PartsOf adds the support desk and the outbox to a process's parts. Building them here keeps them out of the other
// functions.
func PartsOf(p *wire.Parts) *Parts {
	return &Parts{p.Env, p.Ledger, p.AppStore, p.Play, support.New(p.Env, p.Ledger, p.Stores), p.Checker, outbox.New(p.Env, p.Stores)}
}

// call is a request whose key has been checked.
type call struct {
	*api.Call
	*Parts
	project *config.Project
	key     config.SecretKey
	query   url.Values
	// user is the path's {userId}, where it has one.
	user string
}

// serve checks the role, the query string and the user id. An unknown parameter is refused: ignoring a misspelt
// at would answer for the wrong time, and ignoring user_id would act on the wrong customer.
func (e endpoint) serve(c *call) (err error) {
	if !c.key.Role.Allows(e.role) {
		return &api.Error{
			Message: fmt.Sprintf("This key has the role %s, and the route needs %s.", c.key.Role, e.role), Code: api.CodeRoleForbids,
			Suggestion: "Use another key, or change this one's role under secret_keys in counterfoil.yaml.",
		}
	}
	if c.query, err = c.Query(); err != nil {
		return err
	}
	known := strings.Fields(e.query)
	switch user := c.Param("userId"); {
	case user == "-":
		known = append(known, "user_id")
	case user != "" && c.query.Has("user_id"):
		return api.Invalid("Allowed only where the path has - for the user id", "user_id")
	}
	for _, name := range slices.Sorted(maps.Keys(c.query)) {
		if !slices.Contains(known, name) {
			return unknown("query parameter", name, known)
		}
	}
	if c.Param("userId") != "" {
		if c.user, err = c.UserID(); err != nil {
			return err
		}
	}
	return e.handle(c)
}

func unknown(what, name string, known []string) error {
	name = fmt.Sprintf("%.64s", name)
	if len(known) == 0 {
		return api.Invalid(fmt.Sprintf("Unknown %s. This route takes none", what), name)
	}
	return api.Invalid(fmt.Sprintf("Unknown %s. This route takes %s", what, strings.Join(known, ", ")), name)
}

// page answers with part of a list.
func page[T any](c *call, read func(cursor string, limit int) (T, error)) error {
	var limit int
	if c.query.Has("limit") {
		var err error
		if limit, err = strconv.Atoi(c.query.Get("limit")); err != nil || limit < 1 || limit > support.MaxLimit {
			return api.Invalid(fmt.Sprintf("Expected a whole number from 1 to %d", support.MaxLimit), "limit")
		}
	}
	part, err := read(c.query.Get("cursor"), limit)
	if errors.Is(err, support.ErrBadCursor) || errors.Is(err, outbox.ErrBadCursor) {
		return api.Invalid("Expected the next_cursor of this list's previous page", "cursor")
	}
	return answer(c, part, err)
}

// answer sends a value with 200, unless there is an error.
func answer[T any](c *call, value T, err error) error {
	if err != nil {
		return err
	}
	return api.JSON(c.Call, http.StatusOK, value)
}
