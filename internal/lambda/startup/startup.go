// Package startup sets a function up from the variables that template.yaml declares.
package startup

import (
	"cmp"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/config/awsenv"
	"github.com/counterfoil-iap/counterfoil/internal/config/secret"
	"github.com/counterfoil-iap/counterfoil/internal/metrics"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/storage/bolt"
	"github.com/counterfoil-iap/counterfoil/internal/storage/dynamo"
)

// softMemoryLimit keeps a function under 128 MB on its largest input, which Go would otherwise
// allow twice the 75 MB that it needs. GOMEMLIMIT replaces it.
const softMemoryLimit = 92 << 20

// MustLoad returns the function's environment. If it cannot, it logs why and exits, which Lambda reports as a failed start.
func MustLoad() *process.Env {
	if os.Getenv("GOMEMLIMIT") == "" {
		debug.SetMemoryLimit(softMemoryLimit)
	}
	env := &process.Env{Now: time.Now, Log: slog.New(slog.NewJSONHandler(os.Stdout, nil))}
	if err := load(env); err != nil {
		env.Log.Error("cannot start", "error", err.Error())
		os.Exit(1)
	}
	return env
}

func load(env *process.Env) error {
	// First, so that connecting overlaps the rest.
	if err := openTable(env); err != nil {
		return err
	}
	binary, err := os.Executable()
	if err != nil {
		return err
	}
	path := cmp.Or(os.Getenv("COUNTERFOIL_CONFIG"), filepath.Join(filepath.Dir(binary), config.FileName))
	if env.Config, err = config.Load(path); err != nil {
		return err
	}
	verifying, err := env.SetVerification(os.Getenv(process.VerifyVariable))
	if err != nil {
		return err
	}
	if os.Getenv("COUNTERFOIL_STAGE") == "prod" {
		if err := fitForProduction(env.Config, verifying); err != nil {
			return err
		}
	}
	if !runsLocally() && slices.ContainsFunc(env.Config.Projects, (*config.Project).HasSampleKey) {
		return errors.New("this build has the samples' config, whose secret key everyone has; write your own with `counterfoil init`, and run `make deploy`")
	}
	env.Metrics = metrics.New(os.Stdout, os.Getenv("COUNTERFOIL_STACK"), env.Now)
	env.Secrets = &secret.Resolver{SSM: awsenv.Parameters(awsenv.Load)}
	return nil
}

func openTable(env *process.Env) (err error) {
	switch data, table := os.Getenv("COUNTERFOIL_DATA"), os.Getenv("COUNTERFOIL_TABLE"); {
	case data != "":
		env.Table, err = bolt.Open(data)
	case table != "":
		env.Table = dynamo.New(awsenv.DynamoDB(), table)
	default:
		err = errors.New("set COUNTERFOIL_TABLE to the table's name, or COUNTERFOIL_DATA to a data file")
	}
	return err
}

// runsLocally reports whether this is `sam local`, or the data is in a file or DynamoDB Local. A stack sets none of these.
func runsLocally() bool {
	endpoint := cmp.Or(os.Getenv("AWS_ENDPOINT_URL_DYNAMODB"), os.Getenv("AWS_ENDPOINT_URL"))
	return os.Getenv("AWS_SAM_LOCAL") == "true" || os.Getenv("COUNTERFOIL_DATA") != "" || strings.HasPrefix(endpoint, "http://")
}

// fitForProduction is the last guard against a build or a variable that was changed past the deploy's own checks.
func fitForProduction(c *config.Config, verifying bool) error {
	if !verifying {
		return fmt.Errorf("%s=false is refused in the prod stage", process.VerifyVariable)
	}
	for _, project := range c.Projects {
		if len(project.TestRoots) > 0 || project.AllowXcode {
			return fmt.Errorf("project %s sets test_roots or allow_xcode, which are refused in the prod stage", project.ID)
		}
	}
	return nil
}
