// Package secret resolves the config's references to secrets, when they are first needed.
package secret

import (
	"context"
	"errors"
	"fmt"
	"os"
	"strings"
	"sync"
	"time"

	"golang.org/x/sync/singleflight"

	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
)

const (
	// keepFor is how long a value is used before it is read again.
	keepFor = 5 * time.Minute
	// retryStale spaces out attempts while SSM is down, so that requests do not each wait for it.
	retryStale = 30 * time.Second
	// fetchTimeout is inside the 5 seconds that Apple waits for a notification's answer.
	fetchTimeout = 3 * time.Second
	maxSize      = 64 << 10
)

// ErrNotFound means that the variable, file or parameter is missing or empty.
var ErrNotFound = errors.New("is missing or empty")

// Parameters reads SSM Parameter Store. For a missing parameter Get returns [ErrNotFound].
type Parameters interface {
	Get(ctx context.Context, name string) (string, error)
}

// Resolver reads and caches secrets. The zero value reads env: and file: references.
// It is safe for concurrent use, and its errors never hold a secret.
type Resolver struct {
	// SSM is called when an ssm: reference is first resolved, and again only if it failed.
	SSM func(context.Context) (Parameters, error)
	// Getenv is os.Getenv when nil.
	Getenv func(string) string
	// Now is time.Now when nil.
	Now func() time.Time

	flights singleflight.Group
	mu      sync.Mutex
	cache   map[config.SecretRef]cached

	ssmMu      sync.Mutex
	parameters Parameters
}

type cached struct {
	value string
	until time.Time
}

// Resolve returns the secret, without a byte-order mark or white space at either end. While its source
// fails, the last value stays in use; a secret that was deleted does not.
func (r *Resolver) Resolve(ctx context.Context, ref config.SecretRef) (string, error) {
	if source, _ := ref.Split(); source == "" {
		return "", errors.New("a secret must be given as env:NAME, file:PATH or ssm:/parameter")
	}
	if last, fresh := r.lookup(ref); fresh {
		return last.value, nil
	}
	flight := r.flights.DoChan(string(ref), func() (any, error) {
		// Other callers share this read, so the first one's leaving must not end it.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), fetchTimeout)
		defer cancel()
		return r.refresh(ctx, ref)
	})
	select {
	case result := <-flight:
		value, _ := result.Val.(string)
		return value, result.Err
	case <-ctx.Done():
		return "", fmt.Errorf("secret %s: %w", ref, ctx.Err())
	}
}

func (r *Resolver) refresh(ctx context.Context, ref config.SecretRef) (string, error) {
	last, fresh := r.lookup(ref)
	if fresh {
		return last.value, nil
	}
	value, err := r.read(ctx, ref)
	if value = strings.TrimSpace(strings.TrimPrefix(value, "\ufeff")); err == nil && value == "" {
		err = ErrNotFound
	}
	switch {
	case err == nil:
		r.keep(ref, value, keepFor)
		return value, nil
	case errors.Is(err, ErrNotFound):
		r.keep(ref, "", 0)
		return "", fmt.Errorf("secret %s %w", ref, err)
	case last.value != "":
		r.keep(ref, last.value, retryStale)
		return last.value, nil
	}
	return "", fmt.Errorf("secret %s: %w", ref, err)
}

func (r *Resolver) read(ctx context.Context, ref config.SecretRef) (string, error) {
	switch source, name := ref.Split(); {
	case source == "env" && r.Getenv != nil:
		return r.Getenv(name), nil
	case source == "env":
		return os.Getenv(name), nil
	case source == "file":
		text, err := textenc.ReadFile(name, maxSize)
		if errors.Is(err, os.ErrNotExist) {
			return "", ErrNotFound
		}
		return string(text), err
	default:
		parameters, err := r.connect(ctx)
		if err != nil {
			return "", err
		}
		return parameters.Get(ctx, name)
	}
}

func (r *Resolver) connect(ctx context.Context) (Parameters, error) {
	r.ssmMu.Lock()
	defer r.ssmMu.Unlock()
	if r.parameters != nil {
		return r.parameters, nil
	}
	if r.SSM == nil {
		return nil, errors.New("SSM is not available here: use an env: or file: reference")
	}
	parameters, err := r.SSM(ctx)
	if err != nil {
		return nil, fmt.Errorf("connecting to SSM: %w", err)
	}
	r.parameters = parameters
	return parameters, nil
}

func (r *Resolver) lookup(ref config.SecretRef) (last cached, fresh bool) {
	r.mu.Lock()
	defer r.mu.Unlock()
	last = r.cache[ref]
	return last, last.value != "" && r.now().Before(last.until)
}

func (r *Resolver) keep(ref config.SecretRef, value string, ttl time.Duration) {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.cache == nil {
		r.cache = map[config.SecretRef]cached{}
	}
	r.cache[ref] = cached{value: value, until: r.now().Add(ttl)}
}

func (r *Resolver) now() time.Time {
	if r.Now == nil {
		return time.Now()
	}
	return r.Now()
}
