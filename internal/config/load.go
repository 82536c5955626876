package config

import (
	"errors"
	"fmt"
	"path/filepath"

	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
	"github.com/counterfoil-iap/counterfoil/internal/text/yamlfile"
)

// FileName is the usual name of the config.
const FileName = "counterfoil.yaml"

// Load reads and checks a config file. Its file: references become absolute, from the file's folder.
func Load(path string) (*Config, error) {
	text, err := textenc.ReadFile(path, yamlfile.MaxSize)
	if err != nil {
		return nil, fmt.Errorf("reading the config: %w", err)
	}
	dir, err := filepath.Abs(filepath.Dir(path))
	if err != nil {
		return nil, fmt.Errorf("reading the config: %w", err)
	}
	cfg, err := parse(text, dir)
	if problems, ok := errors.AsType[*yamlfile.Error](err); ok {
		problems.File = path
	}
	return cfg, err
}

// Parse checks a config and fills in its defaults. The error is a [*yamlfile.Error] with every problem.
func Parse(data []byte) (*Config, error) { return parse(data, "") }

func parse(data []byte, dir string) (*Config, error) {
	var cfg Config
	c := checker{Document: yamlfile.Decode(data, &cfg), dir: dir, seen: map[[2]string]string{}}
	if len(cfg.Projects) == 0 {
		c.Addf("projects", "needs at least one project; `counterfoil init` writes one")
	}
	for i, p := range cfg.Projects {
		if p != nil {
			c.project(yamlfile.Item("projects", i), p)
		}
	}
	if err := c.Err(); err != nil {
		return nil, err
	}
	return &cfg, nil
}
