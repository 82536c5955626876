package scenario

import (
	"context"
	"embed"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/text/yamlfile"
)

//go:embed shipped/*.yaml
var shipped embed.FS

// Showcase names the shipped scenario that shows the most in one screen.
const Showcase = "upgrade-and-refund"

// Names lists the shipped scenarios, in alphabetical order.
func Names() []string {
	files, _ := shipped.ReadDir("shipped") // the folder is compiled in
	names := make([]string, len(files))
	for i, f := range files {
		names[i] = strings.TrimSuffix(f.Name(), ".yaml")
	}
	return names
}

// Source returns a shipped scenario's YAML.
func Source(name string) ([]byte, error) {
	text, err := shipped.ReadFile("shipped/" + name + ".yaml")
	if err != nil {
		return nil, fmt.Errorf("no shipped scenario is named %q; the nearest is %s", name, yamlfile.Nearest(name, Names()))
	}
	return text, nil
}

// Shipped returns a shipped scenario. Project gives the catalogue and policies, and may be nil.
func Shipped(name string, project *config.Project) (*Scenario, error) {
	text, err := Source(name)
	if err != nil {
		return nil, err
	}
	return parse(name, text, project, appStore)
}

// Play runs a shipped scenario with no config, and writes its timeline. A failed expectation is an error.
func Play(ctx context.Context, w io.Writer, name string) error {
	s, err := Shipped(name, nil)
	if err != nil {
		return err
	}
	result, err := s.Run(ctx)
	if err == nil && !result.Passed {
		err = fmt.Errorf("%s: %d of its expectations failed", name, result.Failed)
	}
	return errors.Join(result.WriteText(w), err)
}
