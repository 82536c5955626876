package bolt

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

// The layout of the file. Numbers are big-endian, and a name is its 2-byte length and then its bytes.
//
//	items:   name(partition) sort              -> format(2) version(8) due(8) expires(8) name(queue) data
//	due:     name(queue) due(8) item's key     -> nothing
//	expiry:  expires(8) item's key             -> nothing
const (
	instantSize = 8
	headerSize  = 2 + 8 + 2*instantSize
)

var errDamaged = errors.New("boltstore: the data file holds a damaged item")

func appendName(b []byte, name string) []byte {
	return append(binary.BigEndian.AppendUint16(b, uint16(len(name))), name...)
}

func cutName(b []byte) (name string, rest []byte, err error) {
	if len(b) < 2 {
		return "", nil, errDamaged
	}
	end := 2 + int(binary.BigEndian.Uint16(b))
	if len(b) < end {
		return "", nil, errDamaged
	}
	return string(b[2:end]), b[end:], nil
}

// The sign bit is flipped so that bytes sort as the numbers do.
func appendInstant(b []byte, n int64) []byte {
	return binary.BigEndian.AppendUint64(b, uint64(n)^1<<63)
}

func readInstant(b []byte) int64 { return int64(binary.BigEndian.Uint64(b) ^ 1<<63) }

func appendKey(b []byte, key storage.Key) []byte {
	return append(appendName(b, key.Partition), key.Sort...)
}

func itemKey(key storage.Key) []byte {
	return appendKey(make([]byte, 0, 2+len(key.Partition)+len(key.Sort)), key)
}

func decodeKey(b []byte) (storage.Key, error) {
	partition, sort, err := cutName(b)
	return storage.Key{Partition: partition, Sort: string(sort)}, err
}

func dueKey(queue string, at time.Time, key storage.Key) []byte {
	return appendKey(appendInstant(appendName(nil, queue), at.UnixMilli()), key)
}

func expiryKey(item storage.Item) []byte {
	return appendKey(appendInstant(nil, item.ExpiresAt.Unix()), item.Key)
}

// decodeEntry reads the instant and the item's key that end a key of either index.
func decodeEntry(b []byte) (int64, storage.Key, error) {
	if len(b) < instantSize {
		return 0, storage.Key{}, errDamaged
	}
	key, err := decodeKey(b[instantSize:])
	return readInstant(b), key, err
}

func encodeItem(item storage.Item) []byte {
	b := make([]byte, 0, headerSize+2+len(item.Queue)+len(item.Data))
	b = binary.BigEndian.AppendUint16(b, uint16(item.StoredFormat()))
	b = binary.BigEndian.AppendUint64(b, uint64(item.Version))
	b = appendInstant(b, item.DueAt.UnixMilli())
	b = appendInstant(b, item.ExpiresAt.Unix())
	return append(appendName(b, item.Queue), item.Data...)
}

// decodeItem reads a stored value, or nil for none. The item's Data shares the value's memory.
func decodeItem(key storage.Key, value []byte) (storage.Item, error) {
	item := storage.Item{Key: key}
	switch {
	case value == nil:
		return item, nil
	case len(value) >= 2 && binary.BigEndian.Uint16(value) > storage.Format:
		return item, storage.ErrNewerFormat
	case len(value) < headerSize:
		return item, errDamaged
	}
	queue, data, err := cutName(value[headerSize:])
	if err != nil {
		return item, err
	}
	item.SetFormat(int(binary.BigEndian.Uint16(value)))
	item.Version = int64(binary.BigEndian.Uint64(value[2:]))
	item.ExpiresAt = time.Unix(readInstant(value[18:]), 0).UTC()
	if queue != "" {
		item.Queue, item.DueAt = queue, time.UnixMilli(readInstant(value[10:])).UTC()
	}
	if len(data) > 0 {
		item.Data = data
	}
	return item, nil
}
