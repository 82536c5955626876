package main

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
)

const deployable = "projects:\n  - id: app\n    public_key: pk_app\n    bundle_ids: [org.counterfoil.app]\n"

// TestMakeDeploy runs the real Makefile in a folder of its own. Its sam only says that it ran,
// and its `go run` is this build of the tool.
func TestMakeDeploy(t *testing.T) {
	makePath := testenv.Command(t, "make")
	with := func(setting string) string { return deployable + "    " + setting + "\n" }
	for name, c := range map[string]struct{ config, stage, refusal string }{
		"sound":          {with("shared_secret: ssm:/counterfoil/app/secret"), "prod", ""},
		"Xcode in dev":   {with("allow_xcode: true"), "dev", ""},
		"missing":        {"", "dev", "counterfoil init"},
		"bad":            {with("sandbx: deny"), "dev", "FAILED   config"},
		"demo":           {strings.Replace(deployable, "pk_app", "pk_demo", 1), "dev", "FAILED   public_key"},
		"samples":        {strings.Replace(deployable, "pk_app", "pk_sample", 1), "dev", "FAILED   public_key"},
		"samples' key":   {with("secret_key_sha256: [" + config.Digest("sk_sample") + "]"), "dev", "FAILED   secret key"},
		"example app":    {strings.Replace(deployable, "org.counterfoil", "com.example", 1), "dev", "FAILED   bundle_ids"},
		"README's app":   {strings.Replace(deployable, "org.counterfoil", "com.yourcompany", 1), "dev", "FAILED   bundle_ids"},
		"test root":      {with("test_roots: [" + strings.Repeat("ab", 32) + "]"), "dev", "FAILED   test_roots"},
		"Xcode in prod":  {with("allow_xcode: true"), "prod", "FAILED   allow_xcode"},
		"simulator":      {with("apple_urls: {server_api: 'http://127.0.0.1:9'}"), "dev", "FAILED   apple_urls.server_api"},
		"local forward":  {with("forward_notifications: http://localhost:9"), "dev", "FAILED   forward_notifications"},
		"env secret":     {with("shared_secret: env:SECRET"), "dev", "could not read it"},
		"file secret":    {with("user_tokens: {hmac_secret: 'file:secret'}"), "dev", "could not read it"},
		"other SSM path": {with("shared_secret: ssm:/counterfoil-app/secret"), "dev", "outside /counterfoil/"},
		"bus":            {with("event_bus: orders"), "dev", "EventBus=orders"},
	} {
		t.Run(name, func(t *testing.T) {
			folder := deployFolder(t, c.config)
			cmd := exec.CommandContext(t.Context(), makePath, "deploy", "STAGE="+c.stage)
			cmd.Dir, cmd.Env = folder, []string{"PATH=" + folder + string(os.PathListSeparator) + os.Getenv("PATH"), "GOCOVERDIR=" + folder}
			out, err := cmd.CombinedOutput()
			want := c.refusal
			if want == "" {
				want = "ran sam deploy --config-env " + c.stage
			}
			if refused := c.refusal != ""; (err != nil) != refused || strings.Contains(string(out), "ran sam") == refused || !strings.Contains(string(out), want) {
				t.Errorf("want %q, got %v:\n%s", want, err, out)
			}
		})
	}
}

func TestDeployBuildsForTheStagesArchitecture(t *testing.T) {
	for _, c := range []struct{ overrides, argument, want string }{
		{`"Stage=prod"`, "", "built for arm64"},
		{`"Stage=prod" # Architecture=x86_64`, "", "built for arm64"},
		{`"Stage=prod Architecture=\"x86_64\""`, "", "built for x86_64"},
		{"[\n  'Stage=prod',\n  'ParameterKey=Architecture,ParameterValue=x86_64',\n]", "", "built for x86_64"},
		{`"Stage=prod Architecture=arm64"`, "ARCHITECTURE=x86_64", "FAILED   Architecture"},
	} {
		folder := deployFolder(t, deployable)
		settings := "[dev.deploy.parameters]\nparameter_overrides = 'Architecture=x86_64'\n[prod.deploy.parameters]\nparameter_overrides = " + c.overrides
		testenv.Check(t, os.WriteFile(filepath.Join(folder, "samconfig.toml"), []byte(settings), 0o600),
			os.WriteFile(filepath.Join(folder, "sam"), []byte("#!/bin/sh\necho built for $ARCHITECTURE\n"), 0o700))
		cmd := exec.CommandContext(t.Context(), testenv.Command(t, "make"), strings.Fields("deploy STAGE=prod "+c.argument)...)
		cmd.Dir, cmd.Env = folder, []string{"PATH=" + folder + string(os.PathListSeparator) + os.Getenv("PATH"), "GOCOVERDIR=" + folder}
		if out, err := cmd.CombinedOutput(); !strings.Contains(string(out), c.want) || (err != nil) != (c.argument != "") {
			t.Errorf("%s: want %q, got %v:\n%s", c.overrides, c.want, err, out)
		}
	}
}

func TestAFunctionIsBuiltWithTheNamedConfigElseOnesOwnElseTheSamples(t *testing.T) {
	for _, c := range []struct{ own, named, want string }{{"own", "named.yaml", "named"}, {"own", "", "own"}, {"", "", "samples"}} {
		folder := deployFolder(t, c.own)
		testenv.Check(t, os.Mkdir(filepath.Join(folder, "events"), 0o700))
		for name, text := range map[string]string{"go": "#!/bin/sh\n", "named.yaml": "named", "events/counterfoil.yaml": "samples"} {
			testenv.Check(t, os.WriteFile(filepath.Join(folder, name), []byte(text), 0o700))
		}
		cmd := exec.CommandContext(t.Context(), testenv.Command(t, "make"), "build-ReceiptsFunction")
		cmd.Dir, cmd.Env = folder, []string{"PATH=" + folder + string(os.PathListSeparator) + os.Getenv("PATH"), "ARTIFACTS_DIR=out", "CONFIG=" + c.named}
		out, err := cmd.Output() // SAM hides standard error
		built, _ := os.ReadFile(filepath.Join(folder, "out", "counterfoil.yaml"))
		if err != nil || string(built) != c.want || strings.Contains(string(out), "only for sam local") != (c.want == "samples") {
			t.Errorf("want the %s config, got %q and %v:\n%s", c.want, built, err, out)
		}
	}
}

func TestMakeExplainsAWaitAndAMissingConfig(t *testing.T) {
	for target, want := range map[string]string{"demo": "Compiling.", "run": "Compiling.", "build": "counterfoil init"} {
		folder := deployFolder(t, "")
		if err := os.WriteFile(filepath.Join(folder, "go"), []byte("#!/bin/sh\n"), 0o700); err != nil {
			t.Fatal(err)
		}
		cmd := exec.CommandContext(t.Context(), testenv.Command(t, "make"), target)
		cmd.Dir, cmd.Env = folder, []string{"PATH=" + folder + string(os.PathListSeparator) + os.Getenv("PATH")}
		if out, err := cmd.CombinedOutput(); !strings.Contains(string(out), want) || (err != nil) != (target == "build") {
			t.Errorf("make %s: want %q, got %v:\n%s", target, want, err, out)
		}
	}
}

func deployFolder(t *testing.T, config string) string {
	files := map[string]string{"sam": "#!/bin/sh\necho ran sam \"$@\"\n", "go": "#!/bin/sh\nshift 2\nexec counterfoil \"$@\"\n"}
	if config != "" {
		files["counterfoil.yaml"] = config
	}
	for _, name := range []string{"Makefile", "template.yaml", "samconfig.toml"} {
		text, err := os.ReadFile(filepath.Join("..", "..", name))
		if err != nil {
			t.Fatal(err)
		}
		files[name] = string(text)
	}
	folder := t.TempDir()
	for name, text := range files {
		if err := os.WriteFile(filepath.Join(folder, name), []byte(text), 0o700); err != nil {
			t.Fatal(err)
		}
	}
	return folder
}
