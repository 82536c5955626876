package secret

import (
	"context"
	"errors"
	"os"
	"path/filepath"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/config"
)

type fakeSSM struct {
	value string
	err   error
	calls int
}

func (f *fakeSSM) Get(context.Context, string) (string, error) {
	f.calls++
	time.Sleep(time.Millisecond)
	return f.value, f.err
}

func TestEnvAndFile(t *testing.T) {
	path := filepath.Join(t.TempDir(), "secret")
	if err := os.WriteFile(path, []byte("\xff\xfea\x00b\x00\r\x00\n\x00"), 0o600); err != nil {
		t.Fatal(err)
	}
	t.Setenv("SET", "ab\n")
	t.Setenv("BLANK", " \n")
	var r Resolver
	for _, ref := range []config.SecretRef{"env:SET", config.SecretRef("file:" + path)} {
		if got, err := r.Resolve(t.Context(), ref); got != "ab" || err != nil {
			t.Errorf("%s: got %q, %v", ref, got, err)
		}
	}
	for _, ref := range []config.SecretRef{"", "env:BLANK", config.SecretRef("file:" + path + "x"), "ssm:/a", "hunter2"} {
		if _, err := r.Resolve(t.Context(), ref); err == nil || strings.Contains(err.Error(), "hunter2") {
			t.Errorf("%s: got %v", ref, err)
		}
	}
}

func TestRotationOutageAndDeletion(t *testing.T) {
	now, ssm := time.Unix(0, 0), &fakeSSM{value: "one"}
	r := Resolver{Now: func() time.Time { return now }, SSM: func(context.Context) (Parameters, error) { return ssm, nil }}
	expect := func(after time.Duration, want string, calls int) {
		t.Helper()
		now = now.Add(after)
		if got, err := r.Resolve(t.Context(), "ssm:/a"); got != want || (err != nil) != (want == "") || ssm.calls != calls {
			t.Fatalf("got %q, %v after %d calls; want %q after %d", got, err, ssm.calls, want, calls)
		}
	}
	var wg sync.WaitGroup
	for range 20 {
		wg.Go(func() { _, _ = r.Resolve(t.Context(), "ssm:/a") })
	}
	wg.Wait()
	ssm.value = "two"
	expect(time.Minute, "one", 1)
	expect(keepFor, "two", 2)
	ssm.err = errors.New("down")
	expect(keepFor, "two", 3)
	expect(time.Second, "two", 3)
	ssm.err = ErrNotFound
	expect(retryStale, "", 4)
	ssm.err = errors.New("down")
	expect(0, "", 5)
}
