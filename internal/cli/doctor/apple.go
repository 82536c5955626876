package doctor

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/appstore"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/shared/serverapi"
)

const (
	credentials = "Apple credentials"
	roundTrip   = "notification round trip"

	mendKey = "Check key_id, issuer_id and bundle_ids against App Store Connect (Users and Access, Integrations, In-App Purchase), " +
		"that the key is not revoked, and this machine's clock."
	mendReach = "Check the network and any apple_urls, then try again; Apple's own faults pass."
	whereURL  = "App Store Connect (your app, App Information, App Store Server Notifications)"
)

func (d *Doctor) apple(ctx context.Context, clients *appstore.Store, project *config.Project, keyUsable bool) {
	var why string
	switch {
	case !project.HasAppStoreAPI():
		why = "the project has no app_store_api key, without which a lost notification is not made up for"
	case d.Env.Offline:
		why = offline
	case !keyUsable:
		why = "the private key must be mended first"
	}
	if why != "" {
		d.Report.skip(credentials, why)
		d.Report.skip(roundTrip, why)
		return
	}
	trust := appstore.StandInTrust(project, cmp.Or(project.AppleURLs.ServerAPI, project.AppleURLs.ServerAPISandbox))
	for _, bundleID := range project.BundleIDs {
		if project.App(bundleID).AppStoreAPI == nil {
			d.Report.skip(credentials+" ("+bundleID+")", "this app has no app_store_api key, without which a lost notification is not made up for")
			continue
		}
		keyWorks := false
		// The sandbox is first, since its answer tells what a 401 from production means.
		for _, environment := range []string{purchase.Sandbox, purchase.Production} {
			where := fmt.Sprintf(" (%s, %s)", bundleID, environment)
			client, err := clients.ServerAPI(ctx, project, purchase.Realm{Trust: trust, Environment: environment}, bundleID)
			if err == nil {
				err = d.tryKey(ctx, client)
			}
			d.judgeKey(credentials+where, err, keyWorks)
			if err != nil {
				d.Report.skip(roundTrip+where, "it needs credentials that work there")
				continue
			}
			keyWorks = true
			d.roundTrip(ctx, roundTrip+where, client, project)
		}
	}
}

// tryKey makes a call that changes nothing and needs no transaction id.
func (d *Doctor) tryKey(ctx context.Context, client *serverapi.Client) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	now := d.Env.Now()
	_, err := client.NotificationHistoryPage(ctx, serverapi.NotificationQuery{Start: now.Add(-time.Hour), End: now, Type: "TEST"}, "")
	return err
}

func (d *Doctor) judgeKey(check string, err error, worksInSandbox bool) {
	switch refused := errors.Is(err, serverapi.ErrUnauthorized); {
	case err == nil:
		d.Report.passf(check, "Apple accepts the key")
	case errors.Is(err, purchase.ErrNotConfigured):
		d.Report.skip(check, "apple_urls names a stand-in only for the other environment")
	case refused && worksInSandbox:
		d.Report.warn(check, "production answers 401 to a key that the sandbox accepts, as it does until an app's first release",
			"Nothing, if the app is not on the App Store yet. Run this again once it is.")
	case refused:
		d.Report.fail(check, "Apple refuses the key with 401", mendKey)
	case errors.Is(err, serverapi.ErrUnavailable), errors.Is(err, serverapi.ErrRateLimited), errors.Is(err, context.DeadlineExceeded):
		d.Report.fail(check, err.Error(), mendReach)
	default:
		d.Report.fail(check, err.Error(), mendKey)
	}
}

func (d *Doctor) roundTrip(ctx context.Context, check string, client *serverapi.Client, project *config.Project) {
	url := cmp.Or(d.URL, "https://API") + "/v1/notifications/" + project.PublicKey
	call, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	token, err := client.RequestTestNotification(call)
	var result string
	if err == nil {
		result, err = d.awaitResult(ctx, client, token)
	}
	switch {
	case hasCode(err, serverapi.CodeNoNotificationURL):
		d.Report.fail(check, "Apple has no notification URL for this environment", "In "+whereURL+", set it to "+url+" with version 2.")
	case errors.Is(err, serverapi.ErrUnverified):
		d.Report.fail(check, err.Error(), "Check app_apple_id and bundle_ids: the service would refuse Apple's notifications too.")
	case err != nil:
		d.Report.fail(check, err.Error(), mendReach)
	case result == "":
		d.Report.warn(check, fmt.Sprintf("Apple had no result for its test notification after %s", d.Wait), "Run this again with a longer --wait.")
	case result == "SUCCESS":
		d.Report.passf(check, "Apple sent a test notification, and the URL that it has took it")
	default:
		d.Report.fail(check, fmt.Sprintf("Apple's test notification ended in %.60q", result),
			cmp.Or(sendFailures[result], "Apple could not reach the server.")+" The URL in "+whereURL+" must be "+url+".")
	}
}

var sendFailures = map[string]string{
	"UNSUCCESSFUL_HTTP_RESPONSE_CODE": "The server refused it, and NotificationsFunction's log says why. Deploy again if the config has changed.",
	"TIMED_OUT":                       "The server took too long. Look in NotificationsFunction's log.",
	"TLS_ISSUE":                       "Apple needs TLS 1.2 or later, and a certificate that it trusts.",
	"CIRCULAR_REDIRECT":               "The URL redirects in a loop.",
}

// awaitResult returns how Apple's latest attempt ended, or nothing if there is none in time.
func (d *Doctor) awaitResult(ctx context.Context, client *serverapi.Client, token string) (string, error) {
	giveUp := time.After(d.Wait)
	for pause := 250 * time.Millisecond; ; pause = min(2*pause, 3*time.Second) {
		call, cancel := context.WithTimeout(ctx, callTimeout)
		record, err := client.TestNotificationStatus(call, token)
		cancel()
		switch {
		case err == nil && len(record.SendAttempts) > 0:
			return record.SendAttempts[len(record.SendAttempts)-1].Result, nil
		case err != nil && !hasCode(err, serverapi.CodeTestNotificationNotFound):
			return "", err
		}
		select {
		case <-ctx.Done():
			return "", ctx.Err()
		case <-giveUp:
			return "", nil
		case <-time.After(pause):
		}
	}
}

func hasCode(err error, code serverapi.Code) bool {
	refusal, ok := errors.AsType[*serverapi.Error](err)
	return ok && refusal.Code == code
}
