// Package cli is the counterfoil command line: one file per command, each listed in root.go.
package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"runtime/debug"

	"github.com/spf13/cobra"
)

// Exit statuses.
const (
	exitOK     = 0
	exitFailed = 1 // the input was refused or the job failed
	exitUsage  = 2
)

// errReported ends a command with status 1, when its output has already said why.
var errReported = errors.New("already reported")

// usageError ends a command with status 2. Mistakes that cobra finds do so without it.
type usageError struct{ error }

func usagef(format string, args ...any) error { return usageError{fmt.Errorf(format, args...)} }

// Run runs one command and returns the exit status.
func Run(ctx context.Context, args []string, env Env) int {
	root := newRoot(&env)
	root.SetArgs(append([]string{}, args...)) // for nil, cobra would read os.Args
	started := false
	noteStart(root, &started)
	cmd, err := root.ExecuteContextC(ctx)
	_, misused := errors.AsType[usageError](err)
	switch {
	case err == nil:
		return exitOK
	case errors.Is(err, errReported):
	case misused || !started:
		fmt.Fprintf(env.Stderr, "counterfoil: %v\nRun '%s --help' for usage.\n", err, cmd.CommandPath())
		return exitUsage
	case errors.Is(err, context.Canceled):
		fmt.Fprintln(env.Stderr, "counterfoil: interrupted")
	default:
		fmt.Fprintf(env.Stderr, "counterfoil: %v\n", err)
	}
	return exitFailed
}

func newRoot(env *Env) *cobra.Command {
	root := &cobra.Command{
		Use:   "counterfoil",
		Short: "Know what an App Store or Google Play customer has paid for",
		Long: `Counterfoil verifies purchases and tells your app what each customer has paid for.

Exit status: 0 success, 1 the input was refused or the job failed, 2 wrong usage.`,
		Example: `  counterfoil demo
  counterfoil init
  counterfoil inspect receipt.b64`,
		Version:       cmp.Or(env.Version, builtVersion()),
		SilenceErrors: true,
		SilenceUsage:  true,
	}
	root.SetIn(env.Stdin)
	root.SetOut(env.Stdout)
	root.SetErr(env.Stderr)
	root.SetVersionTemplate("counterfoil {{.Version}}\n")
	cobra.EnableCommandSorting = false
	// Help shows the commands in this order.
	root.AddCommand(newDemo(env), newInit(env), newKey(env), newServe(env), newInspect(env),
		newSimulate(env), newDoctor(env), newCustomer(env), newReport(env), newReplay(env), newImport(env), newCompare(env), newExport(env), newRepair(env))
	root.InitDefaultCompletionCmd()
	for _, cmd := range root.Commands() {
		if cmd.Name() == "completion" {
			cmd.Example = "  source <(counterfoil completion zsh)"
		}
	}
	return root
}

// oneArg admits one argument, and says what it is.
func oneArg(required bool, what string) cobra.PositionalArgs {
	return func(cmd *cobra.Command, args []string) error {
		if len(args) > 1 || required && len(args) == 0 {
			return usagef("%s takes %s", cmd.Name(), what)
		}
		return nil
	}
}

// offer has the shell complete a flag with these values.
func offer(cmd *cobra.Command, flag string, values ...string) {
	cobra.CheckErr(cmd.RegisterFlagCompletionFunc(flag, cobra.FixedCompletions(values, cobra.ShellCompDirectiveNoFileComp)))
}

// noteStart tells cobra's own errors, which are all wrong usage, from those of a running command.
func noteStart(cmd *cobra.Command, started *bool) {
	if run := cmd.RunE; run != nil {
		cmd.RunE = func(cmd *cobra.Command, args []string) error {
			*started = true
			return run(cmd, args)
		}
	} else if cmd.HasParent() && cmd.Run == nil {
		// Cobra would answer a group's unknown subcommand with help and status 0.
		cmd.Args = cobra.NoArgs
		cmd.RunE = func(*cobra.Command, []string) error { return errors.New("name a subcommand") }
	}
	for _, sub := range cmd.Commands() {
		noteStart(sub, started)
	}
}

func builtVersion() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
