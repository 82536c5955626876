package cli

import (
	"fmt"
	"slices"

	"github.com/spf13/cobra"

	"github.com/counterfoil-iap/counterfoil/internal/config"
)

func newKey(env *Env) *cobra.Command {
	var role string
	cmd := &cobra.Command{
		Use:   "key NAME",
		Short: "Make a secret key, and print its line for counterfoil.yaml",
		Long: `Key makes a secret key for one person or one backend. It changes no file.

  read     may only look
  support  may also grant, withdraw, transfer, extend, adjust credits, re-verify and replay
  admin    may do everything, such as merging and deleting customers

Events carry the name of the key that caused them.`,
		Example: `  counterfoil key helpdesk --role support
  counterfoil key ann@example.com`,
		Args: oneArg(true, "the key's name"),
		RunE: func(_ *cobra.Command, args []string) error {
			if !config.IsKeyName(args[0]) {
				return usagef("the name %s", config.KeyNameRule)
			}
			if !slices.Contains(config.Roles(), config.Role(role)) {
				return usagef("--role is read, support or admin, not %q", role)
			}
			key := config.NewSecretKey()
			_, err := fmt.Fprintf(env.Stdout, `Secret key: %s

It is shown only once. Add its line to the project in %s, then deploy:

    secret_keys:
      - {name: %q, sha256: %q, role: %s}
`, key, config.FileName, args[0], config.Digest(key), role)
			return err
		},
	}
	cmd.Flags().StringVar(&role, "role", string(config.RoleRead), "the key's `ROLE`: read, support or admin")
	offer(cmd, "role", string(config.RoleRead), string(config.RoleSupport), string(config.RoleAdmin))
	return cmd
}
