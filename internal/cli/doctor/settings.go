package doctor

import (
	"fmt"
	"maps"
	"regexp"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// Settings warns of what a valid config may still get wrong. It makes no call.
func Settings(project *config.Project, report Report) {
	catalogue(project.Products, report)
	appleIDs(project, report)
	if project.GooglePlay != nil {
		pushSettings(project.GooglePlay, report)
	}
	if len(project.Keys()) == 0 {
		report.warn("secret key", "there is none, so nothing opens the admin API or the console",
			"Make one: counterfoil key NAME --role admin")
	}
	if project.Sandbox != config.SandboxAllow && len(project.BundleIDs) > 0 {
		report.warn("sandbox", fmt.Sprintf("the policy is %s, and App Review buys in the sandbox", project.Sandbox),
			"Before a review, set sandbox: allow, or put the reviewer's account in sandbox_users.")
	}
	if project.SkipVerification {
		report.warn("verification", "it is off, so anyone can forge a purchase", "Unset APPSTORE_VERIFY_RECEIPTS.")
	}
}

var (
	teamPrefix = regexp.MustCompile(`^[A-Z0-9]{10}\.`)
	issuerID   = regexp.MustCompile(`^[[:xdigit:]]{8}(-[[:xdigit:]]{4}){3}-[[:xdigit:]]{12}$`)
)

// appleIDs looks for one of Apple's ids in the place of another.
func appleIDs(project *config.Project, report Report) {
	for _, id := range project.BundleIDs {
		if prefix := teamPrefix.FindString(id); prefix != "" {
			report.warn("bundle_ids", id+" seems to start with a team id, which no purchase carries", "Write "+id[len(prefix):]+", if that is what Xcode shows.")
		}
	}
	issuer := func(prefix string, api *config.AppStoreAPI) {
		if api != nil && !issuerID.MatchString(api.IssuerID) {
			report.warn(prefix+"app_store_api.issuer_id", "it is not a UUID, as Apple's issuer ids are",
				"Copy Issuer ID from the page of App Store Connect that lists the key. It is not the team id.")
		}
	}
	issuer("", project.AppStoreAPI)
	appWith := map[int64]string{}
	for _, id := range project.BundleIDs {
		issuer("apps."+id+".", project.Apps[id].AppStoreAPI)
		number := project.App(id).AppAppleID
		if other := appWith[number]; other != "" && number != 0 {
			report.warn("app_apple_id", fmt.Sprintf("%d is given for both %s and %s, so the production notifications of one will be refused", number, other, id),
				"Give each app its own app_apple_id under apps.")
		}
		appWith[number] = id
	}
	if project.PaidApp != nil && len(project.BundleIDs) > 1 {
		report.warn("paid_app", "it applies to every app of the project, including any that was always free", "Put paid_app under apps, for each app that was sold.")
	}
}

func catalogue(products status.Catalogue, report Report) {
	const check = "catalogue"
	sound := true
	warn := func(detail, mend string) {
		sound = false
		report.warn(check, detail, mend)
	}
	if len(products) == 0 {
		warn("it has no products, so no purchase unlocks anything", "List each product id under products, with its entitlements or credits.")
	}
	ids, entitlements := spellings{}, spellings{}
	for _, id := range slices.Sorted(maps.Keys(products)) {
		p := products[id]
		switch credits := len(p.Credits) > 0; {
		case len(p.Entitlements) == 0 && !credits:
			warn(id+" unlocks nothing", "Give it entitlements, or credits if it is a consumable.")
		case p.Kind == status.NonRenewing && p.Duration.IsZero():
			warn(id+" is non-renewing and has no duration, so it gives no access", "Add its length, like duration: P3M. Apple does not state one.")
		case len(p.Entitlements) > 0 && (credits || p.Kind == status.Consumable) && p.Duration.IsZero():
			warn(id+" is a consumable that unlocks an entitlement for ever", "Add a duration, or remove its entitlements.")
		}
		if other := ids.add(id); other != "" {
			warn(fmt.Sprintf("the products %s and %s differ only in case", other, id), "Keep the one that the store has.")
		}
		for _, name := range p.Entitlements {
			if words := strings.Fields(name); len(words) > 1 {
				warn(fmt.Sprintf("%s unlocks one entitlement called %q", id, name), "If these are several, put commas between them: ["+strings.Join(words, ", ")+"].")
			}
			if other := entitlements.add(name); other != "" {
				warn(fmt.Sprintf("the entitlements %s and %s differ only in case", other, name), "Spell it one way: the app compares it exactly.")
			}
		}
	}
	if sound {
		report.passf(check, "each product unlocks something (%d in all)", len(products))
	}
}

// spellings holds the latest way in which each name was written.
type spellings map[string]string

func (s spellings) add(name string) (other string) {
	key := strings.ToLower(name)
	if other, s[key] = s[key], name; other == name {
		return ""
	}
	return other
}
