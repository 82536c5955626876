package setup

import (
	"bytes"
	"fmt"
	"regexp"
	"strconv"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

type product struct {
	id     string
	kind   status.Kind
	period status.Duration
	group  string
}

// todo names what only the user can say of a product.
func (p product) todo() string {
	switch {
	case p.kind == status.Consumable:
		return "add what it gives, like credits: {coins: 100}"
	case p.kind == status.NonRenewing && p.period.IsZero():
		return "add its length, like duration: P3M; until then it unlocks nothing"
	}
	return ""
}

func (p product) line(entitlement string) string {
	var keys []string
	if p.kind != status.Consumable {
		keys = append(keys, "entitlements: ["+scalar(entitlement)+"]")
	}
	if p.kind != "" {
		keys = append(keys, "type: "+string(p.kind))
	}
	if !p.period.IsZero() {
		keys = append(keys, "duration: "+p.period.String())
	}
	if p.group != "" {
		keys = append(keys, "group: "+scalar(p.group))
	}
	line := scalar(p.id) + ": {" + strings.Join(keys, ", ") + "}"
	if todo := p.todo(); todo != "" {
		line += "  # " + todo
	}
	return line
}

func (p *Plan) playKey() string { return "/counterfoil/" + p.answers.ID + "/play-key" }

func list(items []string) string {
	quoted := make([]string, len(items))
	for i, item := range items {
		quoted[i] = scalar(item)
	}
	return "[" + strings.Join(quoted, ", ") + "]"
}

func (p *Plan) render() []byte {
	var out bytes.Buffer
	fmt.Fprintf(&out, `# Counterfoil's config. It holds no secret, so keep it in your repository.
# docs/configuration.md describes every key.
projects:
  - id: %s  # part of every stored key: do not change it once there is data
    public_key: %s
    secret_key_sha256: [%q]
`, scalar(p.answers.ID), p.PublicKey, config.Digest(p.SecretKey))
	if len(p.answers.BundleIDs) > 0 {
		appAppleID := "# app_apple_id: 1234567890  # from App Store Connect; checked on production notifications"
		if p.answers.AppAppleID != 0 {
			appAppleID = fmt.Sprint("app_apple_id: ", p.answers.AppAppleID)
		}
		fmt.Fprintf(&out, "    bundle_ids: %s\n    %s\n", list(p.answers.BundleIDs), appAppleID)
	}
	if len(p.answers.PackageNames) > 0 {
		fmt.Fprintf(&out, `    google_play:  # see docs/google-play.md
      package_names: %s
      service_account: %s
      # push: {email: play-push@YOUR-PROJECT.iam.gserviceaccount.com, audience: counterfoil}
`, list(p.answers.PackageNames), scalar("ssm:"+p.playKey()))
	}
	out.WriteString(`    ownership: transfer  # or transfer_if_inactive, keep, share
    sandbox: allow  # App Review buys in the sandbox; or allowlist, deny
    products:
`)
	for _, item := range p.products {
		fmt.Fprintf(&out, "      %s\n", item.line(p.answers.Entitlement))
	}
	if len(p.products) == 0 {
		fmt.Fprintf(&out, "      # %s\n", product{id: p.answers.app() + ".yearly"}.line(p.answers.Entitlement))
	}
	return out.Bytes()
}

var (
	plainWord = regexp.MustCompile(`^[A-Za-z][\w.-]*$`)
	yamlWord  = regexp.MustCompile(`(?i)^(null|true|false|yes|no|on|off|y|n)$`)
)

// scalar quotes all that any YAML reader might take for more than text.
func scalar(text string) string {
	if plainWord.MatchString(text) && !yamlWord.MatchString(text) {
		return text
	}
	return strconv.Quote(text)
}
