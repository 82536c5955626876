package sheet

import (
	"bufio"
	"bytes"
	"errors"
	"io"
	"slices"
)

// Line is one line of a file.
type Line struct {
	Number int
	// Text is without End, the line ending.
	Text, End string
	// TooLong says that the line passed the limit, and that Text is only its start.
	TooLong bool
}

// Lines splits text at LF, CRLF or CR, in bounded memory.
type Lines struct {
	in     *bufio.Reader
	limit  int
	number int
	unread []Line // the next is last
	buf    []byte
}

// NewLines reads lines of at most limit bytes.
func NewLines(r io.Reader, limit int) *Lines {
	return &Lines{in: bufio.NewReaderSize(r, 64<<10), limit: limit}
}

// Unread puts lines back, to be read again in the order given.
func (l *Lines) Unread(lines ...Line) {
	for _, line := range slices.Backward(lines) {
		l.unread = append(l.unread, line)
	}
}

// Next returns the next line, or [io.EOF]. A line that another error cuts short is not returned.
func (l *Lines) Next() (Line, error) {
	if last := len(l.unread) - 1; last >= 0 {
		line := l.unread[last]
		l.unread = slices.Delete(l.unread, last, last+1)
		return line, nil
	}
	line := Line{Number: l.number + 1}
	l.buf = l.buf[:0]
	for line.End == "" {
		if _, err := l.in.Peek(1); errors.Is(err, io.EOF) && len(l.buf) > 0 {
			break
		} else if err != nil {
			return Line{}, err
		}
		chunk, _ := l.in.Peek(l.in.Buffered())
		end := bytes.IndexAny(chunk, "\r\n")
		if end >= 0 {
			chunk = chunk[:end]
		}
		room := l.limit - len(l.buf)
		line.TooLong = line.TooLong || len(chunk) > room
		l.buf = append(l.buf, chunk[:min(room, len(chunk))]...)
		_, _ = l.in.Discard(len(chunk)) // cannot fail: these bytes are buffered
		if end >= 0 {
			line.End = l.ending()
		}
	}
	l.number++
	line.Text = string(l.buf)
	return line, nil
}

func (l *Lines) ending() string {
	if first, _ := l.in.ReadByte(); first == '\n' {
		return "\n"
	}
	if next, _ := l.in.Peek(1); string(next) == "\n" {
		_, _ = l.in.Discard(1)
		return "\r\n"
	}
	return "\r"
}
