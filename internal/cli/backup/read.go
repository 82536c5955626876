package backup

import (
	"bytes"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/text/sheet"
	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
)

// maxLineBytes is past the largest item in base64.
const maxLineBytes = 1 << 20

// SniffBytes is how much of a file [IsExport] needs.
const SniffBytes = 1024

var (
	errCut   = errors.New("the export is cut short: its last line is missing; copy or export it again")
	errNewer = errors.New("the export has a newer format than this build reads; upgrade Counterfoil")
)

// IsExport reports whether a file that starts with these bytes is one that [Export] wrote.
func IsExport(start []byte) bool {
	var h header
	err := json.NewDecoder(textenc.NewReader(bytes.NewReader(start))).Decode(&h)
	return err == nil && h.Layout != 0
}

// readItems visits each item of a file from its start, and fails unless the file is whole.
func readItems(file io.ReadSeeker, visit func(header, storage.Item) error) error {
	if _, err := file.Seek(0, io.SeekStart); err != nil {
		return err
	}
	lines := sheet.NewLines(textenc.NewReader(file), maxLineBytes)
	h, _, err := readLine[header](lines)
	switch {
	case err != nil:
		return err
	case h.Layout > layout || h.Format > storage.Format:
		return errNewer
	case h.Layout < 1 || h.Format < 1:
		return errors.New("the file does not start as an export does")
	}
	for count := 0; ; count++ {
		e, number, err := readLine[entry](lines)
		if err != nil {
			return err
		}
		if e.End != nil {
			return checkEnd(lines, count, e.End.Items)
		}
		if e.Format > storage.Format {
			return errNewer
		}
		item := e.item()
		if err := storage.ValidateCommit([]storage.Write{{Item: item}}); err != nil {
			return fmt.Errorf("line %d of the export is not an item: %w", number, err)
		}
		if err := visit(h, item); err != nil {
			return err
		}
	}
}

func checkEnd(lines *sheet.Lines, found, written int) error {
	if found != written {
		return fmt.Errorf("the export has %d items, and its last line says %d: lines were lost or added", found, written)
	}
	_, number, err := readLine[entry](lines)
	if number != 0 {
		return fmt.Errorf("line %d comes after the end of the export; restore one export at a time", number)
	}
	if errors.Is(err, errCut) {
		return nil
	}
	return err
}

func readLine[T header | entry](lines *sheet.Lines) (value T, number int, err error) {
	for {
		line, err := lines.Next()
		switch {
		case errors.Is(err, io.EOF):
			return value, 0, errCut
		case err != nil:
			return value, 0, err
		case strings.TrimSpace(line.Text) == "":
			continue
		}
		if err = json.Unmarshal([]byte(line.Text), &value); err != nil && line.End == "" {
			err = errCut
		} else if err != nil {
			err = fmt.Errorf("line %d of the export is damaged: %w", line.Number, err)
		}
		return value, line.Number, err
	}
}
