package receipt

import (
	"github.com/counterfoil-iap/counterfoil/shared/internal/refuse"
	"github.com/counterfoil-iap/counterfoil/shared/trust"
)

// maxDepth bounds nesting. Apple's receipts reach 10 or so, and the BER reader in
// package pkcs7 takes time quadratic in depth.
const maxDepth = 32

const (
	constructed = 0x20
	longForm    = 0x80 // of a length

	tagInteger     = 0x02
	tagOctetString = 0x04
	tagUTF8String  = 0x0c
	tagIA5String   = 0x16
	tagSequence    = 0x30
	tagSet         = 0x31
	tagContext0    = 0xa0
)

// element is one BER value. Xcode's receipts have indefinite lengths, which the
// DER readers cannot take.
type element struct {
	tag      byte
	raw      []byte
	contents []byte
}

// readElement reads the first element of data. In one pass it checks that all
// within is well formed, stays inside its parent and is at most maxDepth deep.
func readElement(data []byte, depth int) (element, error) {
	if depth > maxDepth {
		return element{}, refuse.Because(trust.TooLarge, "the ASN.1 is nested more than %d deep", maxDepth)
	}
	start, length, err := readHeader(data)
	if err != nil {
		return element{}, err
	}
	tag := data[0]
	if length == indefinite {
		end := start
		for !endOfContents(data[end:]) {
			child, err := readElement(data[end:], depth+1)
			if err != nil {
				return element{}, err
			}
			end += len(child.raw)
		}
		return element{tag: tag, raw: data[:end+2], contents: data[start:end]}, nil
	}
	e := element{tag: tag, raw: data[:start+length], contents: data[start : start+length]}
	for rest := e.contents; tag&constructed != 0 && len(rest) > 0; {
		child, err := readElement(rest, depth+1)
		if err != nil {
			return element{}, err
		}
		rest = rest[len(child.raw):]
	}
	return e, nil
}

const indefinite = -1

// readHeader returns where an element's contents start, and their length.
func readHeader(data []byte) (start, length int, err error) {
	const longTag, maxLengthBytes = 0x1f, 4
	if len(data) < 2 {
		return 0, 0, truncated()
	}
	if data[0] == 0 || data[0]&longTag == longTag {
		return 0, 0, malformed("the receipt has an ASN.1 tag that PKCS #7 does not use")
	}
	start, size := 2, uint64(data[1])
	if size == longForm && data[0]&constructed != 0 {
		return start, indefinite, nil
	}
	if size >= longForm {
		count := int(size - longForm)
		if count == 0 || count > maxLengthBytes {
			return 0, 0, malformed("the receipt has an invalid ASN.1 length")
		}
		if start += count; start > len(data) {
			return 0, 0, truncated()
		}
		size = 0
		for _, b := range data[2:start] {
			size = size<<8 | uint64(b)
		}
	}
	if size > uint64(len(data)-start) {
		return 0, 0, truncated()
	}
	return start, int(size), nil
}

// cut splits off the contents of a first element that has the given tag and a
// stated length. On failure both slices are empty. It does the work of
// cryptobyte's ReadASN1 without writing through pointers, which a large receipt
// would do tens of thousands of times.
func cut(data []byte, tag byte) (contents, rest []byte, ok bool) {
	start, length, err := readHeader(data)
	if err != nil || data[0] != tag || length == indefinite {
		return nil, nil, false
	}
	return data[start : start+length], data[start+length:], true
}

// only is cut for data that must hold nothing more.
func only(data []byte, tag byte) (contents []byte, ok bool) {
	if len(data) >= 2 && data[0] == tag && data[1] < longForm && int(data[1]) == len(data)-2 {
		return data[2:], true // as nearly every value is, and sooner than cut
	}
	contents, rest, ok := cut(data, tag)
	if !ok || len(rest) > 0 {
		return nil, false
	}
	return contents, true
}

func endOfContents(data []byte) bool { return len(data) >= 2 && data[0] == 0 && data[1] == 0 }

func truncated() error { return malformed("the receipt is cut short") }

// rereadElement is readElement for data that it has checked. It looks inside only to find an end that is not stated.
func rereadElement(data []byte) (element, error) {
	start, length, err := readHeader(data)
	if err != nil || length == indefinite {
		return readElement(data, 1)
	}
	return element{tag: data[0], raw: data[:start+length], contents: data[start : start+length]}, nil
}

// children returns the elements inside one that readElement has checked. It
// returns none unless e has the given tag and at most limit of them.
func (e element) children(tag byte, limit int) []element {
	if e.tag != tag {
		return nil
	}
	var all []element
	for rest := e.contents; len(rest) > 0; {
		child, err := rereadElement(rest)
		if err != nil || len(all) == limit {
			return nil
		}
		all = append(all, child)
		rest = rest[len(child.raw):]
	}
	return all
}

// octets returns the value of an OCTET STRING, which BER may split into pieces.
func (e element) octets() (value []byte, ok bool) {
	if e.tag != tagOctetString|constructed {
		return e.contents, e.tag == tagOctetString
	}
	value = make([]byte, 0, len(e.contents))
	for rest := e.contents; len(rest) > 0; {
		piece, err := readElement(rest, 1)
		if err != nil || piece.tag != tagOctetString {
			return nil, false
		}
		value = append(value, piece.contents...)
		rest = rest[len(piece.raw):]
	}
	return value, true
}
