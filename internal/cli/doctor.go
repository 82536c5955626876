package cli

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"io"
	"net/url"
	"os"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/counterfoil-iap/counterfoil/internal/cli/doctor"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/config/awsenv/sdkconfig"
	"github.com/counterfoil-iap/counterfoil/internal/storage/bolt"
)

type doctorFlags struct {
	deploymentFlags
	project, url, stage string
	architecture        string
	deploy              bool
	wait                time.Duration
}

func newDoctor(env *Env) *cobra.Command {
	var f doctorFlags
	cmd := &cobra.Command{
		Use:   "doctor",
		Short: "Check the config, secrets, store, Apple and Google, and say how to mend each failure",
		Long: `Doctor checks the config, the catalogue, each secret, the store, the App Store key, the Google Play
service account's permissions, and that Apple's notifications arrive, for which it has Apple send a test
notification. It exits 1 if a check fails.

With --deploy it makes no call, and refuses a config that must not be deployed or could not work
in a stack. make deploy runs that first.`,
		Example: `  counterfoil doctor --offline
  counterfoil doctor --table TABLE --url https://API.execute-api.eu-west-1.amazonaws.com
  counterfoil doctor --deploy --stage prod`,
		Args: cobra.NoArgs,
		RunE: func(cmd *cobra.Command, _ []string) error {
			if (cmd.Flags().Changed("stage") || f.architecture != "") && !f.deploy {
				return usagef("--stage and --architecture go with --deploy")
			}
			return f.run(cmd.Context(), env)
		},
	}
	f.register(cmd)
	flags := cmd.Flags()
	flags.Lookup("offline").Usage = "make no call to Apple, Google, AWS or the deployed API"
	flags.StringVar(&f.project, "project", "", "check only the project with this `ID`")
	flags.StringVar(&f.url, "url", "", "check the deployed API at this `URL`, the stack's ApiUrl output")
	flags.DurationVar(&f.wait, "wait", 30*time.Second, "wait this `LENGTH` of time for the result of each test notification")
	flags.BoolVar(&f.deploy, "deploy", false, "check only that the config is fit to deploy")
	flags.StringVar(&f.stage, "stage", "dev", "with --deploy, the `STAGE`: dev or prod")
	flags.StringVar(&f.architecture, "architecture", "", "with --deploy, check that the stack runs what is built for this `PROCESSOR`")
	offer(cmd, "stage", "dev", "prod")
	for _, other := range []string{"project", "url", "table", "data"} {
		cmd.MarkFlagsMutuallyExclusive("deploy", other)
	}
	return cmd
}

func (f *doctorFlags) run(ctx context.Context, env *Env) error {
	if f.stage != "dev" && f.stage != "prod" {
		return usagef("--stage must be dev or prod, not %q", f.stage)
	}
	if u, err := url.Parse(f.url); f.url != "" && (err != nil || u.Host == "" || u.Scheme != "https" && u.Scheme != "http") {
		return usagef("--url must be a full URL, like https://example.com")
	}
	out := &findings{ctx: ctx, w: env.Stdout, counts: map[doctor.Verdict]int{}}
	cfg, err := config.Load(f.config)
	if err != nil {
		mend := "Correct each line named. docs/configuration.md describes every key."
		if errors.Is(err, os.ErrNotExist) {
			mend = "Write one with `counterfoil init`, or name yours with --config (for make, CONFIG=path)."
		}
		out.add(doctor.Finding{Verdict: doctor.Failed, Check: "config", Detail: err.Error(), Mend: mend})
		out.add(doctor.Finding{Verdict: doctor.Skipped, Check: "everything else", Detail: "it needs a config"})
		return out.conclude()
	}
	out.add(doctor.Finding{Verdict: doctor.Passed, Check: "config", Detail: f.config + " has " + counted(len(cfg.Projects), "project")})
	if f.deploy {
		err = f.checkDeploy(cfg, out)
	} else {
		err = f.checkAll(ctx, env, out)
	}
	if err = cmp.Or(err, ctx.Err()); err != nil {
		return err
	}
	return out.conclude()
}

func (f *doctorFlags) checkDeploy(cfg *config.Config, out *findings) error {
	stack, err := doctor.ReadStack(".", f.stage)
	if err != nil {
		return err
	}
	doctor.Parameters(stack, f.architecture, out.add)
	for _, project := range cfg.Projects {
		fmt.Fprintf(out.w, "\nProject %s\n", project.ID)
		doctor.Settings(project, out.add)
		doctor.Deploy(project, stack, out.add)
	}
	return nil
}

func (f *doctorFlags) checkAll(ctx context.Context, env *Env, out *findings) error {
	deployment, err := f.load(env, io.Discard)
	if err != nil {
		return err
	}
	projects := deployment.Config.Projects
	if f.project != "" {
		project, err := pickProject(deployment.Config, f.project)
		if err != nil {
			return err
		}
		projects = []*config.Project{project}
	}
	if err := f.checkStore(ctx, out); err != nil {
		return err
	}
	d := doctor.Doctor{Env: deployment, Report: out.add, URL: strings.TrimRight(f.url, "/"), Wait: f.wait, AWS: sdkconfig.Load}
	for _, project := range projects {
		fmt.Fprintf(out.w, "\nProject %s\n", project.ID)
		d.Project(ctx, project)
	}
	return nil
}

func (f *doctorFlags) checkStore(ctx context.Context, out *findings) error {
	skipped := doctor.Finding{Verdict: doctor.Skipped, Check: "store", Detail: "a table is not checked with --offline"}
	if f.table != "" && f.offline {
		out.add(skipped)
		return nil
	}
	switch s, done, err := f.openExisting(ctx); {
	case err == nil:
		doctor.Store(ctx, s, cmp.Or(f.table, f.data), out.add)
		return done()
	case errors.Is(err, errNoData):
		skipped.Detail = err.Error()
		out.add(skipped)
	case errors.Is(err, bolt.ErrLocked):
		skipped.Detail = "another process, such as `counterfoil serve`, has " + f.data + " open"
		out.add(skipped)
	default:
		out.add(doctor.Finding{Verdict: doctor.Failed, Check: "store", Detail: err.Error(),
			Mend: "Name Counterfoil's own data file with --data, or for --table set AWS_PROFILE and AWS_REGION."})
	}
	return nil
}

// findings prints each finding as it comes, since some take a while.
type findings struct {
	ctx    context.Context
	w      io.Writer
	counts map[doctor.Verdict]int
}

func (f *findings) add(finding doctor.Finding) {
	// What fails because of Ctrl-C is no finding.
	if f.ctx.Err() != nil {
		return
	}
	const indent = "\n         "
	f.counts[finding.Verdict]++
	fmt.Fprintf(f.w, "%-8s %s: %s", finding.Verdict, finding.Check, strings.ReplaceAll(finding.Detail, "\n", indent))
	if finding.Mend != "" {
		fmt.Fprint(f.w, indent, "To mend: ", finding.Mend)
	}
	fmt.Fprintln(f.w)
}

func (f *findings) conclude() error {
	fmt.Fprintf(f.w, "\n%d passed, %d failed, %s, %d skipped.\n",
		f.counts[doctor.Passed], f.counts[doctor.Failed], counted(f.counts[doctor.Warning], "warning"), f.counts[doctor.Skipped])
	if f.counts[doctor.Failed] > 0 {
		return errReported
	}
	return nil
}
