package cli

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"

	"github.com/spf13/cobra"

	"github.com/counterfoil-iap/counterfoil/internal/cli/setup"
	"github.com/counterfoil-iap/counterfoil/internal/config"
)

func newInit(env *Env) *cobra.Command {
	var (
		answers setup.Answers
		path    string
		force   bool
	)
	cmd := &cobra.Command{
		Use:   "init",
		Short: "Write counterfoil.yaml with fresh keys",
		Long: `Init writes a config for one app, with a fresh public key and secret key. The secret key is
shown once; the file holds only its digest.

On a terminal it asks a few questions. With --bundle-id or --package-name it asks none.`,
		Example: `  counterfoil init
  counterfoil init --bundle-id com.example.app --product com.example.pro.yearly
  counterfoil init --package-name com.example.app --product pro
  counterfoil init --bundle-id com.example.app --storekit Products.storekit --entitlement premium`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error { return runInit(cmd.Context(), env, answers, path, force) },
	}
	flags := cmd.Flags()
	flags.StringSliceVar(&answers.BundleIDs, "bundle-id", nil, "the app's bundle `ID`; may be repeated")
	flags.StringSliceVar(&answers.PackageNames, "package-name", nil, "the Google Play app's package `NAME`; may be repeated")
	flags.StringVar(&answers.ID, "id", "", "the project's `ID` (default: the last part of the bundle id or package name)")
	flags.Int64Var(&answers.AppAppleID, "app-apple-id", 0, "the app's Apple ID, a `NUMBER` from App Store Connect")
	flags.StringVar(&answers.StoreKitFile, "storekit", "", "read products from this Xcode .storekit `FILE`")
	flags.StringSliceVar(&answers.ProductIDs, "product", nil, "the `ID` of a product that unlocks the entitlement; may be repeated")
	flags.StringVar(&answers.Entitlement, "entitlement", setup.DefaultEntitlement, "the `NAME` of what the products unlock")
	flags.StringVar(&path, "config", config.FileName, "the `FILE` to write")
	flags.BoolVar(&force, "force", false, "replace an existing file, and so its keys")
	return cmd
}

func runInit(ctx context.Context, env *Env, answers setup.Answers, path string, force bool) error {
	exists := fmt.Errorf("%s exists already; --force replaces it, and apps that use its keys then stop working", path)
	if _, err := os.Lstat(path); err == nil && !force {
		return exists
	}
	if len(answers.BundleIDs)+len(answers.PackageNames) == 0 {
		if !isTerminal(env.Stdin) {
			return usagef("--bundle-id or --package-name is required when standard input is not a terminal")
		}
		in := env.stdin(ctx)
		defer in.Close()
		if err := answers.Ask(in, env.Stderr); err != nil {
			return err
		}
	}
	plan, err := setup.NewPlan(answers)
	if err != nil {
		return err
	}
	if err := plan.Write(path, force); errors.Is(err, fs.ErrExist) && !force {
		return exists
	} else if err != nil {
		return err
	}
	_, err = fmt.Fprint(env.Stdout, plan.NextSteps(path))
	return err
}
