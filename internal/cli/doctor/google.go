package doctor

import (
	"context"
	"errors"
	"strings"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/googleplay"
	"github.com/counterfoil-iap/counterfoil/shared/playapi"
)

const (
	serviceAccount = "google_play.service_account"
	// playKeyName ends the name of the parameter that the template keeps from EntitlementsFunction.
	playKeyName = "/play-key"

	mendGoogleReach = "Check the network and any google_urls, then try again."
)

func serviceAccountShape(value string) (Verdict, string) {
	account, err := playapi.ParseServiceAccount([]byte(value))
	if err != nil {
		return Failed, "is not usable: " + strings.TrimPrefix(err.Error(), "playapi: ")
	}
	return Passed, "is a key of " + account.Email + ", the address to invite in Play Console"
}

// pushSettings looks for the addresses that are mistaken for the push subscription's service account.
func pushSettings(play *config.GooglePlay, report Report) {
	const check, mendEmail = "google_play.push", "Set email to the service account under Authentication in the Pub/Sub subscription."
	switch push := play.Push; {
	case push == nil:
		report.warn(check, "it is not set, so every notification is refused and changes wait for the scheduled job", "Add a Pub/Sub push subscription: see docs/google-play.md.")
	case strings.HasSuffix(push.Email, "@system.gserviceaccount.com"), strings.HasSuffix(push.Email, "@gcp-sa-pubsub.iam.gserviceaccount.com"):
		report.fail(check, push.Email+" is Google's own account, and no push is signed as it", mendEmail)
	case !strings.HasSuffix(push.Email, ".gserviceaccount.com"):
		report.fail(check, push.Email+" is not a service account", mendEmail)
	default:
		report.passf(check, "pushes must be signed as %s, for the audience %s; to try one, use Send test notification in Play Console", push.Email, push.Audience)
	}
	if !play.Acknowledges() {
		report.warn("google_play.acknowledge", "it is off, and Google refunds a purchase that nobody acknowledges in three days", "Nothing, if your app or another server does it.")
	}
}

// google tries each of the service account's two permissions, with calls that change nothing.
func (d *Doctor) google(ctx context.Context, store *googleplay.Store, project *config.Project, keyUsable bool) {
	const reading, managing = "Google Play access", "Google Play orders"
	if d.Env.Offline {
		d.Report.skip(reading, offline)
		return
	}
	if !keyUsable {
		d.Report.skip(reading, "it needs a usable "+serviceAccount)
		return
	}
	client, err := store.Client(ctx, project)
	if err != nil {
		d.Report.fail(reading, err.Error(), "Check google_urls.")
		return
	}
	for _, name := range project.GooglePlay.PackageNames {
		call, cancel := context.WithTimeout(ctx, callTimeout)
		where := " (" + name + ")"
		if d.judgeGoogle(reading+where, "View financial data", listVoids(call, client, name, d.Env.Now())) {
			d.judgeGoogle(managing+where, "Manage orders and subscriptions", acknowledgeNothing(call, client, name))
		}
		cancel()
	}
}

func listVoids(ctx context.Context, client *playapi.Client, packageName string, now time.Time) error {
	for _, err := range client.VoidedPurchases(ctx, packageName, now.Add(-time.Hour), time.Time{}) {
		return err
	}
	return nil
}

// acknowledgeNothing succeeds if Google objects only to the token, which is made up.
func acknowledgeNothing(ctx context.Context, client *playapi.Client, packageName string) error {
	err := client.AcknowledgeSubscription(ctx, packageName, "doctor", probeUser, playapi.AccountIDs{})
	if errors.Is(err, playapi.ErrBadToken) || errors.Is(err, playapi.ErrNotFound) || errors.Is(err, playapi.ErrRefused) {
		return nil
	}
	return err
}

func (d *Doctor) judgeGoogle(check, permission string, err error) bool {
	switch reply, answered := errors.AsType[*playapi.Error](err); {
	case err == nil:
		d.Report.passf(check, "Google does not refuse a call that needs %q", permission)
	case !answered || !errors.Is(err, playapi.ErrSetup):
		d.Report.fail(check, err.Error(), mendGoogleReach)
	case reply.Reason == "applicationNotFound":
		d.Report.fail(check, "Google does not know the package name", "Use the app's applicationId, and upload a build to any track in Play Console.")
	case reply.Reason == "accessNotConfigured":
		d.Report.fail(check, "the API is not enabled", "In the service account's Google Cloud project, enable the Google Play Android Developer API.")
	case strings.HasPrefix(reply.Reason, "invalid_"):
		d.Report.fail(check, "Google refuses the key: "+reply.Reason, "Check this machine's clock, and that the key has not been deleted in Google Cloud.")
	default:
		d.Report.fail(check, err.Error(), "In Play Console, under Users and permissions, give the service account "+permission+" for this app. That can take two days to apply.")
	}
	return err == nil
}
