package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/spf13/cobra"

	"github.com/counterfoil-iap/counterfoil/internal/appstore"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
)

// replayStep is how often a long replay reports its progress.
const replayStep = 30 * time.Second

type replayFlags struct {
	deploymentFlags
	project, from string
}

func newReplay(env *Env) *cobra.Command {
	var f replayFlags
	cmd := &cobra.Command{
		Use:   "replay",
		Short: "Read Apple's notification history again from a date",
		Long: `Replay stores the notifications that were lost, or refused because a setting was wrong. Those already
known change nothing. It needs app_store_api. Apple keeps 180 days of history, and 30 in the sandbox.

If it is interrupted, the scheduled job finishes the work. So does replay without --from.`,
		Example: `  counterfoil replay --from 2027-03-20 --table TABLE
  counterfoil replay --table TABLE`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return f.run(cmd.Context(), env) },
	}
	f.register(cmd)
	cmd.Flags().StringVar(&f.project, "project", "", "replay for the project with this `ID`")
	cmd.Flags().StringVar(&f.from, "from", "", "start at this `TIME` (a date, or RFC 3339)")
	return cmd
}

func (f *replayFlags) run(ctx context.Context, env *Env) (err error) {
	from, err := isotime.ParseDateOrTime(f.from)
	if err != nil && f.from != "" {
		return usagef("--from %q is not a time: write it like 2027-03-20", f.from)
	}
	deployment, err := f.load(env, env.Stderr)
	if err != nil {
		return err
	}
	if from.After(deployment.Now()) {
		return usagef("--from %q is in the future", f.from)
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
	apple := wire.New(deployment).AppStore
	if f.from != "" {
		if err := apple.RequestReplay(ctx, project, from); err != nil {
			return err
		}
	}
	for {
		progress, err := apple.ContinueReplay(ctx, project, replayStep)
		if err = cmp.Or(ctx.Err(), err); err != nil {
			return err
		}
		if len(progress.Histories) == 0 {
			return usagef("no replay has been started: give --from")
		}
		if err := reportReplay(env.Stdout, progress); err != nil || progress.Done {
			return err
		}
	}
}

// reportReplay prints a line for each history, and returns an error if the replay needs the operator.
func reportReplay(out io.Writer, progress appstore.Replay) error {
	var stuck, read bool
	var refused int
	for _, h := range progress.Histories {
		state := "reading"
		switch {
		case h.Problem != "":
			state = "not read: " + h.Problem
		case h.Done:
			state = "done"
		}
		fmt.Fprintf(out, "%s, %s: %d replayed, %d refused, %s\n", h.BundleID, h.Environment, h.Replayed, h.Refused, state)
		stuck, read, refused = stuck || !h.Done && h.Problem != "", read || h.Problem == "", refused+h.Refused
	}
	switch {
	case stuck:
		return errors.New("the replay is not finished: the scheduled job will try again, and so will replay without --from")
	case !read:
		return errors.New("no history could be read: `counterfoil doctor` checks the key and the notification URL")
	case progress.Done && refused > 0:
		return errors.New("some notifications were refused: check app_apple_id and bundle_ids, then replay again with --from")
	}
	return nil
}
