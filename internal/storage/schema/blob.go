package schema

import (
	"bytes"
	"compress/gzip"
	"context"
	"errors"
	"fmt"
	"io"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// A blob is bytes that may not fit one item: gzip, cut into parts that commit together with a [Blob].
const (
	blobSort      = "B"
	blobPartBytes = 350 << 10
	// MaxBlobBytes is the most that is read back.
	MaxBlobBytes = 8 << 20
)

// ErrNoBlob means that nothing is stored in the partition.
var ErrNoBlob = errors.New("nothing is stored")

// Blob describes the parts beside it.
type Blob struct {
	Parts   int            `json:"n"`
	Created status.Instant `json:"c,omitempty"`
}

// BlobKey is the key of a partition's [Blob].
func BlobKey(partition string) storage.Key { return storage.Key{Partition: partition, Sort: blobSort} }

// BlobPartKey is the key of one part.
func BlobPartKey(partition string, part int) storage.Key {
	return storage.Key{Partition: partition, Sort: fmt.Sprintf("%s#%02d", blobSort, part)}
}

// BlobParts compresses data and cuts it up.
func BlobParts(data []byte) [][]byte {
	var packed bytes.Buffer
	w := gzip.NewWriter(&packed)
	// Writing to a buffer cannot fail.
	_, _ = w.Write(data)
	_ = w.Close()
	return slices.Collect(slices.Chunk(packed.Bytes(), blobPartBytes))
}

// ReadBlob returns the bytes stored in a partition. A read that races a replacement fails gzip's
// checksum, and is made again.
func ReadBlob(ctx context.Context, s storage.Table, partition string) (data []byte, err error) {
	for range 3 {
		var items []storage.Item
		if items, err = s.Query(ctx, storage.Range{Partition: partition, Prefix: blobSort + "#"}); err != nil {
			return nil, err
		}
		if len(items) == 0 {
			return nil, ErrNoBlob
		}
		if data, err = unpack(items); err == nil {
			return data, nil
		}
	}
	return nil, &DamagedError{Key: BlobKey(partition), what: "receipt or notification", cause: err}
}

func unpack(parts []storage.Item) ([]byte, error) {
	readers := make([]io.Reader, len(parts))
	for i, part := range parts {
		readers[i] = bytes.NewReader(part.Data)
	}
	r, err := gzip.NewReader(io.MultiReader(readers...))
	if err != nil {
		return nil, err
	}
	return io.ReadAll(io.LimitReader(r, MaxBlobBytes))
}
