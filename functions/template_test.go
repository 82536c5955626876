package functions_test

import (
	"encoding/json"
	"maps"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"go.yaml.in/yaml/v3"

	"github.com/counterfoil-iap/counterfoil/internal/testenv"
)

var names = []string{"receipts", "notifications", "entitlements", "reverify", "admin", "webhooks", "report"}

type template struct {
	Globals struct {
		Function struct {
			Environment struct {
				Variables map[string]string `yaml:"Variables"`
			} `yaml:"Environment"`
		} `yaml:"Function"`
	} `yaml:"Globals"`
	Resources map[string]struct {
		Properties function `yaml:"Properties"`
	} `yaml:"Resources"`
}

type function struct {
	Policies []struct {
		Statement []yaml.Node `yaml:"Statement"`
	} `yaml:"Policies"`
	Events map[string]struct {
		Properties route `yaml:"Properties"`
	} `yaml:"Events"`
}

type route struct {
	Method string `yaml:"Method"`
	Path   string `yaml:"Path"`
}

func read(t *testing.T, path string) []byte {
	t.Helper()
	data, err := os.ReadFile(filepath.Join(testenv.Root(t), path))
	testenv.Check(t, err)
	return data
}

func loadTemplate(t *testing.T) (parsed template) {
	testenv.Check(t, yaml.Unmarshal(read(t, "template.yaml"), &parsed))
	return parsed
}

func (tp template) function(name string) function {
	return tp.Resources[strings.ToUpper(name[:1])+name[1:]+"Function"].Properties
}

// allowed lists a function's IAM actions, marking those on the index. It leaves out what Lambda itself calls.
func (f function) allowed(t *testing.T) (actions []string) {
	for _, node := range f.Policies[0].Statement {
		if node.Tag == "!If" {
			node = *node.Content[1]
		}
		var statement struct {
			Sid      string    `yaml:"Sid"`
			Effect   string    `yaml:"Effect"`
			Action   []string  `yaml:"Action"`
			Resource yaml.Node `yaml:"Resource"`
		}
		testenv.Check(t, node.Decode(&statement))
		for _, action := range statement.Action {
			if strings.Contains(statement.Resource.Value, "/index/") {
				action += " on the index"
			}
			if statement.Sid != "Stream" && statement.Effect == "Allow" {
				actions = append(actions, action)
			}
		}
	}
	slices.Sort(actions)
	return actions
}

// matches reports whether API Gateway would send a request to this route.
func (r route) matches(method, path string) bool {
	pattern := regexp.MustCompile(`\{\w+\}`).ReplaceAllString(regexp.MustCompile(`\{\w+\+\}`).ReplaceAllString(r.Path, ".+"), "[^/]+")
	return (r.Method == "ANY" || r.Method == method) && regexp.MustCompile("^"+pattern+"$").MatchString(path)
}

func envFile(t *testing.T, name string) map[string]string {
	var file struct{ Parameters map[string]string }
	testenv.Check(t, json.Unmarshal(read(t, "events/"+name), &file))
	return file.Parameters
}

func TestTheTemplateDeclaresExactlyTheVariablesThatAreRead(t *testing.T) {
	list := exec.CommandContext(t.Context(), "go", "list", "-deps", "-f",
		`{{if and .Module .Module.Main}}{{range .GoFiles}}{{$.Dir}}/{{.}}{{"\n"}}{{end}}{{end}}`, "./...")
	out, err := list.Output()
	testenv.Check(t, err)
	// The SDK's own variables are set by Lambda, but for the one that points at DynamoDB Local. GOMEMLIMIT and SSL_CERT_FILE are Go's own.
	used := map[string]bool{"AWS_ENDPOINT_URL_DYNAMODB": true}
	find := func(text []byte, pattern string) {
		for _, match := range regexp.MustCompile(pattern).FindAllSubmatch(text, -1) {
			if name := string(match[1]); !strings.HasPrefix(name, "AWS_") && name != "GOMEMLIMIT" && name != "SSL_CERT_FILE" {
				used[name] = true
			}
		}
	}
	for file := range strings.Lines(string(out)) {
		source, err := os.ReadFile(strings.TrimSpace(file))
		testenv.Check(t, err)
		find(source, `(?:Getenv\(|LookupEnv\(|Variable = )"([A-Z_]+)"`)
	}
	find(read(t, "events/counterfoil.yaml"), `env:(\w+)`)

	declared := loadTemplate(t).Globals.Function.Environment.Variables
	if got, want := slices.Sorted(maps.Keys(declared)), slices.Sorted(maps.Keys(used)); !slices.Equal(got, want) {
		t.Errorf("the template declares %v, and the functions read %v", got, want)
	}
	for _, file := range []string{"env.json", "env-dynamodb.json"} {
		for name := range envFile(t, file) {
			if _, ok := declared[name]; !ok {
				t.Errorf("%s sets %s, which SAM ignores unless the template declares it", file, name)
			}
		}
	}
}
