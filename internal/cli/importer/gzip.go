package importer

import (
	"bufio"
	"compress/gzip"
	"errors"
	"fmt"
	"io"
)

// Unpack returns a file's content, which it unpacks as it goes if the file is gzipped.
func Unpack(r io.Reader) (content io.Reader, gzipped bool, err error) {
	in := bufio.NewReader(r)
	if magic, err := in.Peek(2); err != nil && !errors.Is(err, io.EOF) {
		return nil, false, err
	} else if string(magic) != "\x1f\x8b" {
		return in, false, nil
	}
	unpacked, err := gzip.NewReader(in)
	if err != nil {
		return nil, true, damagedGzip(err)
	}
	return &boundedRows{in: unpacked}, true, nil
}

func damagedGzip(err error) error {
	return fmt.Errorf("the gzip file is cut short or damaged, so download it again: %w", err)
}

var errExpands = fmt.Errorf("the gzip file expands to more than %d MB for one row, which is the limit", maxRowBytes>>20)

// boundedRows stops at a row that is too long. A plain file is read past one, but a small gzip file could make that take hours.
type boundedRows struct {
	in io.Reader
	// size counts the bytes of this row, with the blank lines before it. Begun says that it has some text.
	size  int
	begun bool
	err   error
}

func (b *boundedRows) Read(p []byte) (int, error) {
	if b.err != nil {
		return 0, b.err
	}
	n, err := b.in.Read(p)
	for i, c := range p[:n] {
		switch b.size++; {
		case b.begun && (c == '\n' || c == '\r'):
			b.size, b.begun = 0, false
		case b.size > maxRowBytes:
			b.err = errExpands
			return i, b.err
		case c > ' ':
			b.begun = true
		}
	}
	if b.err = err; err != nil && !errors.Is(err, io.EOF) {
		b.err = damagedGzip(err)
	}
	return n, b.err
}
