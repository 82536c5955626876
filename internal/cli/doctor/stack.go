package doctor

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"regexp"

	"github.com/pelletier/go-toml/v2"
	"go.yaml.in/yaml/v3"

	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
)

// Stack is the template's parameters that a config depends on, as a deployment would set them.
type Stack struct {
	Stage, ParameterPrefix, EventBus string
	defaults, overrides              map[string]string
}

func (s Stack) value(name string) string {
	if value, set := s.overrides[name]; set {
		return value
	}
	return s.defaults[name]
}

const (
	// defaultPrefix is template.yaml's, for use outside a checkout.
	defaultPrefix = "/counterfoil/"
	maxFileBytes  = 1 << 20
)

// override matches both of SAM's spellings: Key=Value, and ParameterKey=Key,ParameterValue=Value.
var override = regexp.MustCompile(`(?:ParameterKey=)?(\w+)(?:,ParameterValue)?=(?:"([^"]*)"|'([^']*)'|([^\s\]]*))`)

// ReadStack reads a stage's parameters from the template.yaml and samconfig.toml in a folder, where it has them.
func ReadStack(folder, stage string) (Stack, error) {
	var template struct {
		Parameters map[string]struct {
			Default string `yaml:"Default"`
		} `yaml:"Parameters"`
	}
	if err := decodeFile(filepath.Join(folder, "template.yaml"), func(text []byte) error { return yaml.Unmarshal(text, &template) }); err != nil {
		return Stack{}, err
	}
	stack := Stack{Stage: stage, defaults: map[string]string{}, overrides: map[string]string{}}
	for name, parameter := range template.Parameters {
		stack.defaults[name] = parameter.Default
	}
	// Its shape is SAM's to check: a version sits beside the environments, and overrides are a string or a list.
	var settings map[string]any
	if err := decodeFile(filepath.Join(folder, "samconfig.toml"), func(text []byte) error { return toml.Unmarshal(text, &settings) }); err != nil {
		return Stack{}, err
	}
	for _, match := range override.FindAllStringSubmatch(overrides(settings, stage), -1) {
		stack.overrides[match[1]] = match[2] + match[3] + match[4]
	}
	stack.ParameterPrefix, stack.EventBus = cmp.Or(stack.value("ParameterPrefix"), defaultPrefix), stack.value("EventBus")
	return stack, nil
}

func overrides(settings map[string]any, stage string) string {
	for _, command := range []string{"deploy", "global"} {
		table := settings
		for _, key := range []string{stage, command, "parameters"} {
			table, _ = table[key].(map[string]any)
		}
		if value, ok := table["parameter_overrides"]; ok {
			return fmt.Sprint(value)
		}
	}
	return ""
}

func decodeFile(path string, decode func([]byte) error) error {
	text, err := textenc.ReadFile(path, maxFileBytes)
	if errors.Is(err, os.ErrNotExist) {
		return nil
	}
	if err != nil {
		return err
	}
	if err := decode(text); err != nil {
		return fmt.Errorf("%s: %w", path, err)
	}
	return nil
}
