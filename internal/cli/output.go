package cli

import (
	"errors"
	"fmt"
	"io"
	"os"
	"path/filepath"
	"time"
)

// wholeFile takes the place of a path only once it is complete. Only its owner can read it.
type wholeFile struct {
	*os.File
	path string
}

// createWhole refuses a path that is one of the files to be spared.
func createWhole(path string, spared ...string) (*wholeFile, error) {
	existing, err := os.Stat(path)
	if err == nil && !existing.Mode().IsRegular() {
		return nil, usagef("%s is a folder or a device, not a file", path)
	}
	for _, other := range spared {
		if info, err := os.Stat(other); err == nil && os.SameFile(existing, info) {
			return nil, usagef("writing %s would replace %s, which this command reads", path, other)
		}
	}
	temporary, err := os.CreateTemp(filepath.Dir(path), "."+filepath.Base(path)+".*")
	if err != nil {
		return nil, fmt.Errorf("cannot write %s: %w", path, errors.Unwrap(err))
	}
	return &wholeFile{temporary, path}, nil
}

func (f *wholeFile) keep() error {
	if err := errors.Join(f.Sync(), f.Close()); err != nil {
		return err
	}
	return os.Rename(f.Name(), f.path)
}

// discard does nothing after keep.
func (f *wholeFile) discard() {
	_ = f.Close()
	_ = os.Remove(f.Name())
}

// progress keeps one line up to date on a terminal, and is silent anywhere else.
type progress struct {
	w        io.Writer
	terminal bool
	drawn    time.Time
}

func newProgress(w io.Writer) *progress { return &progress{w: w, terminal: isTerminal(w)} }

const eraseLine = "\r\x1b[K"

func (p *progress) showf(format string, args ...any) {
	if p.terminal && time.Since(p.drawn) > 100*time.Millisecond {
		fmt.Fprintf(p.w, eraseLine+format, args...)
		p.drawn = time.Now()
	}
}

func (p *progress) clear() {
	if !p.drawn.IsZero() {
		fmt.Fprint(p.w, eraseLine)
		p.drawn = time.Time{}
	}
}

func counted(n int, noun string) string {
	if n == 1 {
		return "1 " + noun
	}
	return fmt.Sprintf("%d %ss", n, noun)
}
