package setup

import (
	"errors"
	"io/fs"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

func TestPlanFromStoreKit(t *testing.T) {
	plan, err := NewPlan(Answers{BundleIDs: []string{"com.example.MyApp"}, StoreKitFile: "testdata/Products.storekit", ProductIDs: []string{"null"}})
	if err != nil {
		t.Fatal(err)
	}
	path := filepath.Join(t.TempDir(), config.FileName)
	if err := plan.Write(path, false); err != nil {
		t.Fatal(err)
	}
	if err := plan.Write(path, false); !errors.Is(err, fs.ErrExist) {
		t.Errorf("writing again: %v", err)
	}
	cfg, err := config.Load(path)
	if err != nil {
		t.Fatal(err)
	}
	p, _ := cfg.BySecretKey(plan.SecretKey)
	if p == nil || p.ID != "myapp" || p.PublicKey != plan.PublicKey || strings.Contains(string(plan.Text), plan.SecretKey) {
		t.Fatalf("wrong keys in\n%s", plan.Text)
	}
	yearly, coins := p.Products["com.example.pro.yearly"], p.Products["com.example.coins100"]
	if yearly.Duration.String() != "P1Y" || yearly.Group != "21000001" || coins.Kind != status.Consumable || coins.Entitlements != nil ||
		p.Products["com.example.season"].Kind != status.NonRenewing || p.Products["1.10"].Entitlements[0] != "pro" || p.Products["null"].Entitlements == nil {
		t.Errorf("wrong products in\n%s", plan.Text)
	}
}

func TestBadStoreKitFiles(t *testing.T) {
	path := filepath.Join(t.TempDir(), "a.storekit")
	for text, want := range map[string]string{
		`<?xml version="1.0"?>`:                                "not a StoreKit configuration",
		`{"products": []}`:                                     "no products",
		`{"products": [{"type": "Consumable"}]}`:               "no Product ID",
		`{"products": [{"productID": "a", "type": "Rental"}]}`: "unknown type",

		`{"nonRenewingSubscriptions": [{"productID": "a"}, {"productID": "a"}]}`: "twice",
	} {
		if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
			t.Fatal(err)
		}
		if _, err := readStoreKit(path); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v", text, err)
		}
	}
}

func TestAskRepeatsAQuestionUntilItIsAnswered(t *testing.T) {
	var (
		a   Answers
		out strings.Builder
	)
	if err := a.Ask(strings.NewReader("com/example\ncom.example.app\n\n\nmissing.storekit\n'testdata/Products.storekit' \npremium\n"), &out); err != nil {
		t.Fatalf("%v\n%s", err, &out)
	}
	if a.ID != "app" || a.StoreKitFile != "testdata/Products.storekit" || a.Entitlement != "premium" || strings.Count(out.String(), "Bundle id of") != 2 {
		t.Errorf("got %+v after\n%s", a, &out)
	}
	if err := new(Answers).Ask(strings.NewReader("com.example.app\n"), &out); err == nil {
		t.Error("the end of input was taken for answers")
	}
}

func TestAnAppsNameIsNotTakenForTwoBundleIDs(t *testing.T) {
	var (
		a   Answers
		out strings.Builder
	)
	if err := a.Ask(strings.NewReader("My App\n, com.example.app, com.example.mac\n\n\n\n\n\n"), &out); err != nil {
		t.Fatalf("%v\n%s", err, &out)
	}
	if strings.Join(a.BundleIDs, "|") != "com.example.app|com.example.mac" || a.ID != "app" || !strings.Contains(out.String(), `"My App" is not a bundle id`) {
		t.Errorf("got %+v after\n%s", a, &out)
	}
}

func TestAnAppOnGooglePlay(t *testing.T) {
	var (
		a   Answers
		out strings.Builder
	)
	if err := a.Ask(strings.NewReader("\n\nmy-app\ncom.example.droid\n\npro:monthly, coins\n\n"), &out); err != nil {
		t.Fatalf("%v\n%s", err, &out)
	}
	if said := out.String(); !strings.Contains(said, "is required") || !strings.Contains(said, `"my-app" is not a package name`) || strings.Contains(said, "Xcode") {
		t.Error(said)
	}
	for _, bundleIDs := range [][]string{nil, {"com.example.droid"}} {
		a.BundleIDs = bundleIDs
		plan, err := NewPlan(a)
		if err != nil {
			t.Fatal(err)
		}
		parsed, err := config.Parse([]byte(strings.Replace(string(plan.Text), "# push:", "push:", 1)))
		if err != nil {
			t.Fatal(err)
		}
		p, steps := parsed.Projects[0], plan.NextSteps(config.FileName)
		if !p.HasPackageName("com.example.droid") || p.GooglePlay.ServiceAccount != "ssm:/counterfoil/droid/play-key" || p.GooglePlay.Push == nil ||
			len(p.BundleIDs) != len(bundleIDs) || len(p.Products.Of("pro:monthly").Entitlements) != 1 {
			t.Errorf("%s", plan.Text)
		}
		if !strings.Contains(steps, plan.PublicKey+"/google-play") || strings.Contains(steps, "App Store Connect") != (bundleIDs != nil) || strings.Contains(steps, "%!") {
			t.Error(steps)
		}
	}
}
