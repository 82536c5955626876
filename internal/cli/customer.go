package cli

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"time"

	"github.com/spf13/cobra"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
)

type customerFlags struct {
	deploymentFlags
	project, at string
	events      int
	json        bool
}

// found is all that an id leads to. It is the output of --json.
type found struct {
	Customers []foundCustomer `json:"customers"`
	// Purchases are those that the id names, with or without an owner.
	Purchases []support.Purchase `json:"purchases"`
	Order     *support.Order     `json:"order,omitempty"`
}

type foundCustomer struct {
	MatchedBy string               `json:"matched_by"`
	Customer  *support.Report      `json:"customer"`
	Timeline  support.TimelinePage `json:"timeline"`
}

func newCustomer(env *Env) *cobra.Command {
	var f customerFlags
	cmd := &cobra.Command{
		Use:   "customer ID",
		Short: "Show what a customer has, why, and their timeline",
		Long: `Customer finds a customer by user id, transaction id, original transaction id, appAccountToken,
purchase token or order id. Only an order id is asked of the store. It changes nothing, and exits 1
if nothing is found.`,
		Example: `  counterfoil customer user_123
  counterfoil customer 2000000000000001 --table TABLE --json
  counterfoil customer user_123 --at 2027-03-20T00:00:00Z`,
		Args: oneArg(true, "one ID: a user id, a transaction id, a token or an order id"),
		RunE: func(cmd *cobra.Command, args []string) error { return f.run(cmd.Context(), env, args[0]) },
	}
	f.register(cmd)
	flags := cmd.Flags()
	flags.StringVar(&f.project, "project", "", "look in the project with this `ID`")
	flags.StringVar(&f.at, "at", "", "show how the customer stood at this `TIME` (RFC 3339, or a date)")
	flags.IntVar(&f.events, "events", support.DefaultLimit, "show the latest `N` events, or with 0 all")
	flags.BoolVar(&f.json, "json", false, "print JSON")
	return cmd
}

func (f *customerFlags) run(ctx context.Context, env *Env, id string) (err error) {
	at, err := f.instant()
	if err != nil {
		return err
	}
	if f.events < 0 || id == "" {
		return usagef("give an ID that is not empty, and no negative --events")
	}
	deployment, err := f.load(env, env.Stderr)
	if err != nil {
		return err
	}
	project, err := pickProject(deployment.Config, f.project)
	if err != nil {
		return err
	}
	var done func() error
	if deployment.Table, done, err = f.openExisting(ctx); err != nil {
		return err
	}
	defer func() { err = errors.Join(err, done()) }()
	parts := wire.New(deployment)
	result, err := f.find(ctx, support.New(deployment, parts.Ledger, parts.Stores), project, id, at)
	if err != nil {
		return err
	}
	if f.json {
		encoder := json.NewEncoder(env.Stdout)
		encoder.SetIndent("", "  ")
		err = encoder.Encode(result)
	} else {
		err = result.writeText(env.Stdout)
	}
	if err != nil || len(result.Customers)+len(result.Purchases) > 0 {
		return err
	}
	return fmt.Errorf("no customer or purchase of the project %s has the id %q", project.ID, id)
}

func (f *customerFlags) instant() (time.Time, error) {
	if f.at == "" {
		return time.Time{}, nil
	}
	at, err := isotime.ParseDateOrTime(f.at)
	if err != nil {
		return at, usagef("--at %q is not a time: write it like 2027-03-20T00:00:00Z", f.at)
	}
	return at, nil
}

func (f *customerFlags) find(ctx context.Context, desk *support.Desk, project *config.Project, id string, at time.Time) (*found, error) {
	matches, err := desk.Lookup(ctx, project, id)
	if err != nil {
		return nil, err
	}
	result := &found{Customers: []foundCustomer{}, Purchases: matches.Purchases, Order: matches.Order}
	for _, match := range matches.Customers {
		c := foundCustomer{MatchedBy: match.MatchedBy}
		if c.Customer, err = desk.Customer(ctx, project, match.UserID, at); err != nil {
			return nil, err
		}
		if c.Timeline, err = f.timeline(ctx, desk, project, match.UserID); err != nil {
			return nil, err
		}
		result.Customers = append(result.Customers, c)
	}
	return result, nil
}

func (f *customerFlags) timeline(ctx context.Context, desk *support.Desk, project *config.Project, user string) (all support.TimelinePage, err error) {
	for {
		limit := support.MaxLimit
		if f.events > 0 {
			limit = min(limit, f.events-len(all.Events))
		}
		page, err := desk.Timeline(ctx, project, user, all.NextCursor, limit)
		if err != nil {
			return all, err
		}
		if all.Events != nil {
			page.Events = append(all.Events, page.Events...)
		}
		if all = page; all.NextCursor == "" || f.events > 0 && len(all.Events) >= f.events {
			return all, nil
		}
	}
}
