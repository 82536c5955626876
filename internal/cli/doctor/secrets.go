package doctor

import (
	"context"
	"encoding/base64"
	"errors"
	"fmt"
	"regexp"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/config/secret"
	"github.com/counterfoil-iap/counterfoil/shared/serverapi"
)

// secretUse is a place in a project that refers to a secret.
type secretUse struct {
	key string
	ref config.SecretRef
	// shape says what is wrong with a value, without quoting it.
	shape func(value string) (Verdict, string)
	mend  string
}

const privateKey = "app_store_api.private_key"

func appSecretUses(prefix string, app config.App) (uses []secretUse) {
	if app.SharedSecret != "" {
		uses = append(uses, secretUse{prefix + "shared_secret", app.SharedSecret, sharedSecretShape,
			"Copy it again from App Store Connect: your app, App Information, App-Specific Shared Secret."})
	}
	if app.AppStoreAPI != nil {
		uses = append(uses, secretUse{prefix + privateKey, app.AppStoreAPI.PrivateKey, keyShape,
			"Store the whole .p8 file from App Store Connect: Users and Access, Integrations, In-App Purchase."})
	}
	return uses
}

func secretUses(p *config.Project) []secretUse {
	uses := appSecretUses("", p.App(""))
	for _, id := range p.BundleIDs {
		uses = append(uses, appSecretUses("apps."+id+".", p.Apps[id])...)
	}
	if p.GooglePlay != nil {
		uses = append(uses, secretUse{serviceAccount, p.GooglePlay.ServiceAccount, serviceAccountShape,
			"Store the whole JSON file from Google Cloud: IAM & Admin, Service Accounts, your account, Keys."})
	}
	if p.UserTokens != nil && p.UserTokens.HMACSecret != "" {
		uses = append(uses, secretUse{"user_tokens.hmac_secret", p.UserTokens.HMACSecret, hmacShape,
			"Make one with `openssl rand -hex 32`, and sign the tokens with it too."})
	}
	for _, hook := range p.Webhooks {
		for _, ref := range hook.Secrets {
			uses = append(uses, secretUse{"webhook " + hook.ID + " secret", ref, webhookShape,
				"Make one with `echo whsec_$(openssl rand -base64 32)`, and give the endpoint the same."})
		}
	}
	return uses
}

var sharedSecretForm = regexp.MustCompile(`^[0-9a-fA-F]{32}$`)

func sharedSecretShape(value string) (Verdict, string) {
	if !sharedSecretForm.MatchString(value) {
		return Failed, fmt.Sprintf("is not the 32 hex digits that Apple gives; it has %d characters", len(value))
	}
	return Passed, "has the form of a shared secret, which Apple checks only along with a receipt"
}

func keyShape(value string) (Verdict, string) {
	if _, err := serverapi.ParsePrivateKey([]byte(value)); err != nil {
		return Failed, "is not a usable key: " + err.Error()
	}
	return Passed, "is a P-256 private key"
}

func hmacShape(value string) (Verdict, string) {
	const least = 32
	if len(value) < least {
		return Warning, fmt.Sprintf("has fewer than %d bytes, and a short secret can be guessed from one token", least)
	}
	return Passed, "is long enough"
}

func webhookShape(value string) (Verdict, string) {
	const least = 24 // by the Standard Webhooks specification
	encoded, prefixed := strings.CutPrefix(value, "whsec_")
	switch key, err := base64.StdEncoding.DecodeString(encoded); {
	case err != nil || len(key) == 0:
		return Failed, "is not whsec_ followed by base64"
	case !prefixed:
		return Warning, "does not start with whsec_, and is taken as base64"
	case len(key) < least:
		return Warning, fmt.Sprintf("has fewer than %d bytes", least)
	}
	return Passed, "is a signing secret"
}

// secrets reports which are sound, by their key in the config.
func (d *Doctor) secrets(ctx context.Context, project *config.Project) map[string]bool {
	uses, usable := secretUses(project), map[string]bool{}
	if len(uses) == 0 {
		d.Report.skip("secrets", "the project refers to none")
	}
	for _, use := range uses {
		if source, _ := use.ref.Split(); source == "ssm" && d.Env.Offline {
			d.Report.skip(use.key, string(use.ref)+" is "+offline)
			continue
		}
		value, err := d.Env.Secrets.Resolve(ctx, use.ref)
		if err != nil {
			d.Report.fail(use.key, err.Error(), mendUnread(use.ref, err))
			continue
		}
		verdict, detail := use.shape(value)
		finding := Finding{Verdict: verdict, Check: use.key, Detail: string(use.ref) + " " + detail}
		if verdict != Passed {
			finding.Mend = use.mend
		}
		d.Report(finding)
		usable[use.key] = verdict == Passed
		if strings.HasSuffix(use.key, privateKey) && verdict == Passed {
			// One app's key is enough to try Apple.
			usable[privateKey] = true
		}
	}
	return usable
}

func mendUnread(ref config.SecretRef, err error) string {
	switch source, name := ref.Split(); {
	case source == "env":
		return "Set it here, and wherever Counterfoil runs: export " + name + "=..."
	case source == "file":
		return "Put the secret in that file, readable by you. A relative path starts from the config's folder."
	case errors.Is(err, secret.ErrNotFound):
		return "In the stack's region: aws ssm put-parameter --type SecureString --name " + name + " --value file://FILE"
	}
	return "Check AWS_PROFILE and AWS_REGION, and that you may call ssm:GetParameter."
}
