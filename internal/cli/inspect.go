package cli

import (
	"context"
	"encoding/json"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/appstore/inspect"
	"github.com/counterfoil-iap/counterfoil/shared/trust"
)

type inspectFlags struct {
	json, all, allowXcode bool
	device, now           string
	testRoots             []string
}

func newInspect(env *Env) *cobra.Command {
	var f inspectFlags
	cmd := &cobra.Command{
		Use:   "inspect FILE",
		Short: "Verify and print a receipt, JWS or notification",
		Long: `Inspect detects the format of a receipt, a JWS or a notification, verifies it with no config
and no network, and prints it. FILE may be - for standard input.

What decodes but does not verify is still printed, and the exit status is 1.`,
		Example: `  counterfoil inspect transaction.jws
  pbpaste | counterfoil inspect -
  counterfoil inspect --json receipt.b64 | jq .payload.in_app
  counterfoil inspect --device-identifier 00:11:22:33:44:55 MyApp.app/Contents/_MASReceipt/receipt`,
		Args: oneArg(true, "one FILE, or - for standard input"),
		RunE: func(cmd *cobra.Command, args []string) error { return runInspect(cmd.Context(), env, args[0], f) },
	}
	flags := cmd.Flags()
	flags.BoolVar(&f.json, "json", false, "print JSON")
	flags.BoolVar(&f.all, "all", false, "also explain the fields of each purchase")
	flags.StringVar(&f.device, "device-identifier", "", "require that the proof was issued to the device with this `ID`, a UUID or MAC address")
	flags.StringArrayVar(&f.testRoots, "test-root", nil, "also trust the root with this SHA-256 `FINGERPRINT`; may be repeated")
	flags.BoolVar(&f.allowXcode, "allow-xcode", false, "accept Xcode's test data, which anyone can make")
	flags.StringVar(&f.now, "now", "", "check as at this `TIME` (RFC 3339)")
	return cmd
}

func runInspect(ctx context.Context, env *Env, path string, f inspectFlags) error {
	options, err := f.options(env)
	if err != nil {
		return err
	}
	text, err := readProof(ctx, env, path)
	if err != nil {
		return err
	}
	report, err := inspect.Text(ctx, text, options)
	if err != nil {
		if !f.json {
			return err
		}
		report = inspect.Refusal(err)
	}
	if report.ReasonCode == string(trust.XcodeNotAllowed) {
		report.Suggestion = "To accept it, pass --allow-xcode."
	}
	if f.json {
		encoder := json.NewEncoder(env.Stdout)
		encoder.SetIndent("", "  ")
		encoder.SetEscapeHTML(false)
		err = encoder.Encode(report)
	} else {
		err = report.WriteText(env.Stdout, f.all)
	}
	if err == nil && !report.Verified {
		return errReported
	}
	return err
}

func (f inspectFlags) options(env *Env) (inspect.Options, error) {
	now, err := env.clock(f.now)
	if err != nil {
		return inspect.Options{}, err
	}
	policy := trust.Policy{AllowXcode: f.allowXcode, Now: now}
	for _, text := range f.testRoots {
		root, err := trust.ParseFingerprint(text)
		if err != nil {
			return inspect.Options{}, usagef("--test-root: %w", err)
		}
		policy.TestRoots = append(policy.TestRoots, root)
	}
	return inspect.Options{Policy: policy, DeviceIdentifier: f.device}, nil
}

func readProof(ctx context.Context, env *Env, path string) ([]byte, error) {
	// No path is this long without being the proof itself, which an error must not repeat.
	if _, err := input.Value(path); err == nil && len(path) > 255 {
		return nil, usagef("inspect takes a file's name, not the proof itself: save it, or pipe it to `counterfoil inspect -`")
	}
	if path == "-" && isTerminal(env.Stdin) {
		fmt.Fprintln(env.Stderr, "Reading standard input until Ctrl-D. A terminal cuts long lines, so prefer: pbpaste | counterfoil inspect -")
	}
	file, err := env.open(ctx, path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return io.ReadAll(io.LimitReader(file, input.MaxBody+1))
}
