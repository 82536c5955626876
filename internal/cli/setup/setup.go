// Package setup writes a first counterfoil.yaml.
package setup

import (
	"cmp"
	"crypto/rand"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
	"github.com/counterfoil-iap/counterfoil/internal/text/yamlfile"
)

// DefaultEntitlement is what products unlock unless the user names something else.
const DefaultEntitlement = "pro"

// Answers are what the user says of their app. Only BundleIDs or PackageNames is required.
type Answers struct {
	ID           string
	BundleIDs    []string
	PackageNames []string
	AppAppleID   int64
	StoreKitFile string
	ProductIDs   []string
	Entitlement  string
}

var (
	errNoApp    = errors.New("a bundle id or a package name is required, like com.example.app")
	packageName = regexp.MustCompile(`^[A-Za-z]\w*(\.[A-Za-z]\w*)+$`)
)

// app is the first bundle id or package name, or empty.
func (a *Answers) app() string { return cmp.Or(tidy(slices.Concat(a.BundleIDs, a.PackageNames))...) }

// Plan is a config that has passed the same checks as at start-up, and its keys.
type Plan struct {
	Text                 []byte
	PublicKey, SecretKey string

	answers  Answers
	products []product
}

// NewPlan makes a config with fresh keys.
func NewPlan(a Answers) (*Plan, error) {
	if a.BundleIDs, a.PackageNames = tidy(a.BundleIDs), tidy(a.PackageNames); a.app() == "" {
		return nil, errNoApp
	}
	for _, name := range a.PackageNames {
		if !packageName.MatchString(name) {
			return nil, fmt.Errorf("%q is not a package name: yours is the applicationId in build.gradle", name)
		}
	}
	for _, id := range a.BundleIDs {
		// Such as the app's name, or Info.plist's $(PRODUCT_BUNDLE_IDENTIFIER).
		if strings.ContainsAny(id, " $") {
			return nil, fmt.Errorf("%q is not a bundle id: Xcode shows yours under the target's Signing & Capabilities", id)
		}
	}
	a.ID, a.Entitlement = cmp.Or(a.ID, defaultID(a.app())), cmp.Or(a.Entitlement, DefaultEntitlement)
	p := &Plan{
		PublicKey: "pk_" + strings.ToLower(rand.Text()),
		SecretKey: config.NewSecretKey(),
		answers:   a,
	}
	if a.StoreKitFile != "" {
		var err error
		if p.products, err = readStoreKit(a.StoreKitFile); err != nil {
			return nil, err
		}
	}
	for _, id := range tidy(a.ProductIDs) {
		if !slices.ContainsFunc(p.products, func(known product) bool { return known.id == id }) {
			p.products = append(p.products, product{id: id})
		}
	}
	p.Text = p.render()
	if _, err := config.Parse(p.Text); err != nil {
		// Lines mean nothing in a file that was never written.
		if invalid, ok := errors.AsType[*yamlfile.Error](err); ok {
			for i, problem := range invalid.Problems {
				invalid.Problems[i] = yamlfile.Problem{Path: strings.TrimPrefix(problem.Path, "projects[0]."), Message: problem.Message}
			}
		}
		return nil, err
	}
	return p, nil
}

// tidy trims a list's items, and drops repeats and empty ones.
func tidy(items []string) (out []string) {
	for _, item := range items {
		if item = strings.TrimSpace(item); item != "" && !slices.Contains(out, item) {
			out = append(out, item)
		}
	}
	return out
}

func defaultID(bundleID string) string {
	id := strings.ToLower(bundleID[strings.LastIndexByte(bundleID, '.')+1:])
	return id[:min(len(id), 64)]
}

// Write saves the config. Without replace it fails with fs.ErrExist if path exists; with it, the
// old file stays whole until the new one is.
func (p *Plan) Write(path string, replace bool) error {
	if err := os.MkdirAll(filepath.Dir(path), 0o755); err != nil {
		return err
	}
	target := path
	if replace {
		target += "." + rand.Text()
	}
	f, err := os.OpenFile(target, os.O_WRONLY|os.O_CREATE|os.O_EXCL, 0o644)
	if err != nil {
		return err
	}
	_, err = f.Write(p.Text)
	if err = errors.Join(err, f.Close()); err == nil && replace {
		err = os.Rename(target, path)
	}
	if err != nil {
		return errors.Join(err, os.Remove(target))
	}
	return nil
}

// NextSteps is what to tell the user once the config is at path. It holds the secret key.
func (p *Plan) NextSteps(path string) string {
	flag, variable := "", ""
	if path != config.FileName {
		flag, variable = " --config "+textenc.ShellWord(path), " CONFIG="+textenc.ShellWord(path)
	}
	products := fmt.Sprintf("Check the products in %s. Each unlocks %q, unless it is a consumable.", path, p.answers.Entitlement)
	if len(p.products) == 0 {
		products = fmt.Sprintf("Add your products to %s. One that is not listed unlocks nothing.", path)
	}
	for _, item := range p.products {
		if todo := item.todo(); todo != "" {
			products += fmt.Sprintf("\n     %s: %s", item.id, todo)
		}
	}
	var stores []string
	if len(p.answers.BundleIDs) > 0 {
		stores = append(stores, "In App Store Connect, set both App Store Server Notifications URLs (version 2) to\n     https://YOUR-API/v1/notifications/"+p.PublicKey)
	}
	if len(p.answers.PackageNames) > 0 {
		stores = append(stores, "For Google Play, follow docs/google-play.md. The service account's key goes in the SSM parameter\n     "+
			p.playKey()+", and Pub/Sub pushes to https://YOUR-API/v1/notifications/"+p.PublicKey+"/google-play")
	}
	return fmt.Sprintf(`Wrote %s for project %s.

  Public key  %s
  Secret key  %s

The public key goes in your app. The secret key opens the admin API and the console: keep it
in a password manager now, since it is not stored and cannot be shown again.

Next steps
  1. %s
  2. Check the setup:  counterfoil doctor%s
  3. See a purchase:   counterfoil simulate grace-period%[6]s
  4. Try it locally:   counterfoil serve%[6]s
  5. Deploy, from the Counterfoil checkout:  make deploy%[7]s
  6. %[8]s
`, path, p.answers.ID, p.PublicKey, p.SecretKey, products, flag, variable, strings.Join(stores, "\n  7. "))
}
