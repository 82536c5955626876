package cli

import (
	"context"
	"errors"
	"fmt"
	"io"
	"log/slog"
	"os"
	"strings"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/spf13/cobra"

	"github.com/counterfoil-iap/counterfoil/internal/cli/backup"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/config/awsenv"
	"github.com/counterfoil-iap/counterfoil/internal/config/awsenv/sdkconfig"
	"github.com/counterfoil-iap/counterfoil/internal/config/secret"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/storage/bolt"
	"github.com/counterfoil-iap/counterfoil/internal/storage/dynamo"
)

const defaultDataFile = "counterfoil.db"

// deploymentFlags name a config and a store, for each command that works on them.
type deploymentFlags struct {
	config, data, table, now string
	offline                  bool
	// bulk is set by a command that passes over the whole store.
	bulk bool
}

func (f *deploymentFlags) register(cmd *cobra.Command) {
	flags := cmd.Flags()
	flags.StringVar(&f.config, "config", config.FileName, "read the projects from this `FILE`")
	flags.StringVar(&f.data, "data", defaultDataFile, "keep the data in this `FILE`")
	flags.StringVar(&f.table, "table", "", "keep the data in the DynamoDB table with this `NAME`; honours AWS_ENDPOINT_URL")
	flags.StringVar(&f.now, "now", "", "pin the clock to this `TIME` (RFC 3339), for replaying recorded data")
	flags.BoolVar(&f.offline, "offline", false, "make no call to Apple, Google or any webhook")
	cmd.MarkFlagsMutuallyExclusive("data", "table")
}

// load reads the config, and leaves the store to be opened. The log is JSON on logTo.
func (f *deploymentFlags) load(env *Env, logTo io.Writer) (deployment *process.Env, err error) {
	deployment = &process.Env{
		Log: slog.New(slog.NewJSONHandler(logTo, nil)), Offline: f.offline,
		Secrets: &secret.Resolver{Getenv: env.Getenv, SSM: awsenv.Parameters(sdkconfig.Load)},
	}
	if deployment.Now, err = env.clock(f.now); err != nil {
		return nil, err
	}
	if deployment.Config, err = loadConfig(f.config); err != nil {
		return nil, err
	}
	if _, err = deployment.SetVerification(env.Getenv(process.VerifyVariable)); err != nil {
		return nil, err
	}
	return deployment, nil
}

func loadConfig(path string) (*config.Config, error) {
	cfg, err := config.Load(path)
	if errors.Is(err, os.ErrNotExist) {
		err = fmt.Errorf("there is no config at %s: write one with `counterfoil init`, or name yours with --config", path)
	}
	return cfg, err
}

// openStore creates the data file if need be.
func (f *deploymentFlags) openStore(ctx context.Context) (s backup.Source, done func() error, err error) {
	if f.table != "" {
		aws, err := sdkconfig.Load(ctx)
		if err != nil {
			return nil, nil, err
		}
		return dynamo.New(dynamodb.NewFromConfig(aws), f.table), func() error { return nil }, nil
	}
	file, err := bolt.Open(f.data)
	if err != nil {
		return nil, nil, err
	}
	if f.bulk {
		file.LimitMemory()
	}
	return file, file.Close, nil
}

var errNoData = errors.New("there is no data file")

// openExisting is openStore for a command that only reads.
func (f *deploymentFlags) openExisting(ctx context.Context) (s backup.Source, done func() error, err error) {
	if _, err := os.Stat(f.data); f.table == "" && errors.Is(err, os.ErrNotExist) {
		return nil, nil, fmt.Errorf("%w at %s: name one with --data, or a DynamoDB table with --table", errNoData, f.data)
	}
	return f.openStore(ctx)
}

// pickProject returns the project that --project names, or the only one.
func pickProject(cfg *config.Config, id string) (*config.Project, error) {
	if id == "" && len(cfg.Projects) == 1 {
		return cfg.Projects[0], nil
	}
	if project := cfg.ByID(id); project != nil {
		return project, nil
	}
	var ids []string
	for _, project := range cfg.Projects {
		ids = append(ids, project.ID)
	}
	return nil, usagef("--project must name one of the config's projects: %s", strings.Join(ids, ", "))
}
