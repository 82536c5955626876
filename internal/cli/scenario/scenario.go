// Package scenario plays a short YAML story of purchases through the stores' simulators and Counterfoil's
// real handlers, and tells what the customer could access when.
package scenario

import (
	"cmp"
	"errors"
	"fmt"
	"slices"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
	"github.com/counterfoil-iap/counterfoil/internal/text/yamlfile"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// file is what a scenario file holds.
type file struct {
	Description   string             `yaml:"description"`
	Store         string             `yaml:"store"`
	Start         date               `yaml:"start"`
	App           string             `yaml:"app"`
	Environment   string             `yaml:"environment"`
	Notifications simulator.Format   `yaml:"notifications"`
	Grace         length             `yaml:"grace"`
	Settings      settings           `yaml:"settings"`
	Products      map[string]product `yaml:"products"`
	Steps         []step             `yaml:"steps"`
}

// settings replace the project's own.
type settings struct {
	Ownership    config.Ownership       `yaml:"ownership"`
	Sandbox      config.SandboxPolicy   `yaml:"sandbox"`
	SandboxUsers []string               `yaml:"sandbox_users"`
	SandboxLimit length                 `yaml:"sandbox_limit"`
	CreditsSince config.Time            `yaml:"credits_since"`
	PaidApp      *config.PaidApp        `yaml:"paid_app"`
	Apps         map[string]appSettings `yaml:"apps"`
	UserTokens   bool                   `yaml:"user_tokens"`
}

// Scenario is a checked scenario, joined to the project that it runs against.
type Scenario struct {
	name string
	file file
	// project has the user's catalogue and policies, and no secret or address of theirs.
	project *config.Project
	onSale  map[string]simulator.Product
	// packageName is the Android app. ownApple and ownPlay say which stores the user's project sells on.
	packageName       string
	ownApple, ownPlay bool
}

// Load reads a scenario file. Project gives the catalogue and policies, and may be nil.
func Load(path string, project *config.Project) (*Scenario, error) {
	text, err := textenc.ReadFile(path, yamlfile.MaxSize)
	if err != nil {
		return nil, fmt.Errorf("reading the scenario: %w", err)
	}
	return Parse(path, text, project)
}

// Parse checks a scenario. The error is a [*yamlfile.Error] with every problem.
func Parse(name string, text []byte, project *config.Project) (*Scenario, error) {
	if project != nil && len(project.BundleIDs) == 0 {
		return parse(name, text, project, playStore)
	}
	return parse(name, text, project, appStore)
}

// parse puts the steps on store, unless the file names another.
func parse(name string, text []byte, project *config.Project, store string) (*Scenario, error) {
	s := &Scenario{name: name}
	doc := yamlfile.Decode(text, &s.file)
	oneOf(doc, "store", &s.file.Store, store, otherStore(store))
	oneOf(doc, "environment", &s.file.Environment, "production", "sandbox")
	oneOf(doc, "notifications", &s.file.Notifications, simulator.V2, simulator.V1Unified, simulator.V1Earliest, simulator.V1Both, simulator.NoNotifications)
	if s.file.Grace.from(defaultStart) > maxGrace {
		doc.Addf("grace", "is at most 28 days")
	}
	s.adopt(doc, project)
	s.listProducts(doc)
	s.checkSteps(doc, s.file.Steps)
	if err := doc.Err(); err != nil {
		if problems, ok := errors.AsType[*yamlfile.Error](err); ok {
			problems.File = name
		}
		return nil, err
	}
	return s, nil
}

// usesPlay reports whether the scenario needs Google Play.
func (s *Scenario) usesPlay() bool {
	return s.file.Store == playStore || slices.ContainsFunc(s.file.Steps, func(st step) bool { return st.onPlay() })
}

// Description returns the scenario's own line about itself.
func (s *Scenario) Description() string { return s.file.Description }

const (
	day      = 24 * time.Hour
	maxGrace = 28 * day

	exampleApp = "com.example.app"
)

// adopt copies from the user's project only what decides answers. Whatever it leaves out cannot be called.
func (s *Scenario) adopt(doc *yamlfile.Document, own *config.Project) {
	if own == nil {
		own = &config.Project{ID: "example", PublicKey: "pk_example", BundleIDs: []string{exampleApp}}
	}
	over := s.file.Settings
	p := &config.Project{
		ID: own.ID, PublicKey: own.PublicKey, BundleIDs: own.BundleIDs, AppAppleID: own.AppAppleID, Products: own.Products,
		Ownership: cmp.Or(over.Ownership, own.Ownership), Sandbox: cmp.Or(over.Sandbox, own.Sandbox),
		SandboxUsers: own.SandboxUsers, SandboxLimit: cmp.Or(over.SandboxLimit.Duration, own.SandboxLimit),
		CreditsSince: cmp.Or(over.CreditsSince, own.CreditsSince),
	}
	s.packageName, s.ownApple, s.ownPlay = exampleApp, len(own.BundleIDs) > 0, own.GooglePlay != nil
	if s.ownPlay {
		s.packageName = own.GooglePlay.PackageNames[0]
	}
	if !s.ownApple {
		p.BundleIDs = []string{exampleApp}
	}
	if over.SandboxUsers != nil {
		p.SandboxUsers = over.SandboxUsers
	}
	oneOf(doc, "settings.ownership", &p.Ownership, config.Transfer, config.TransferIfInactive, config.Keep, config.Share)
	oneOf(doc, "settings.sandbox", &p.Sandbox, config.SandboxAllow, config.SandboxAllowlist, config.SandboxDeny)
	s.project = p
	s.adoptApps(doc, own)
}
