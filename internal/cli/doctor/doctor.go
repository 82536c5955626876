// Package doctor checks a deployment's settings and its ways to the world, and says how to mend each failure.
package doctor

import (
	"context"
	"fmt"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/process"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
)

// Verdict is how a check came out.
type Verdict string

// The verdicts. Only Failed needs mending before the deployment is used.
const (
	Passed  Verdict = "ok"
	Warning Verdict = "warning"
	Failed  Verdict = "FAILED"
	Skipped Verdict = "skipped"
)

// Finding is the result of one check. It never holds a secret.
type Finding struct {
	Verdict       Verdict
	Check, Detail string
	// Mend says what to do about a failure or a warning.
	Mend string
}

// Report hears of each finding as it is made.
type Report func(Finding)

func (r Report) passf(check, format string, args ...any) {
	r(Finding{Verdict: Passed, Check: check, Detail: fmt.Sprintf(format, args...)})
}

func (r Report) skip(check, why string) { r(Finding{Verdict: Skipped, Check: check, Detail: why}) }

func (r Report) warn(check, detail, mend string) { r(Finding{Warning, check, detail, mend}) }

func (r Report) fail(check, detail, mend string) { r(Finding{Failed, check, detail, mend}) }

// callTimeout bounds each call that a check makes.
const callTimeout = 15 * time.Second

const offline = "not checked with --offline"

// Doctor checks the projects of a deployment.
type Doctor struct {
	Env    *process.Env
	Report Report
	// URL is the base of the deployed API, or empty.
	URL string
	// Wait is how long Apple has to say what became of a test notification.
	Wait time.Duration
	// AWS loads the settings with which to look for an event bus.
	AWS func(context.Context) (aws.Config, error)
}

// Project runs every check of one project.
func (d *Doctor) Project(ctx context.Context, project *config.Project) {
	Settings(project, d.Report)
	usable := d.secrets(ctx, project)
	d.deployedAPI(ctx, project)
	d.eventBus(ctx, project.EventBus)
	parts := wire.New(d.Env)
	if len(project.BundleIDs) > 0 {
		d.apple(ctx, parts.AppStore, project, usable[privateKey])
	}
	if project.GooglePlay != nil {
		d.google(ctx, parts.Play, project, usable[serviceAccount])
	}
}
