package receipt

import (
	"bytes"
	"testing"
)

// Every byte of the headers takes every value in turn.
func TestTheShortWayReadsAnAttributeAsTheLongWayDoes(t *testing.T) {
	sound := append([]byte{tagSequence, 12, tagInteger, 2, 0x06, 0xa5, tagInteger, 1, 1, tagOctetString, 3, tagInteger, 1, 7}, make([]byte, 300)...)
	if kind, _, _, ok := cutSmallAttribute(sound); !ok || kind != 1701 {
		t.Fatalf("got attribute %d, %v", kind, ok)
	}
	for i := range 14 {
		for b := range 256 {
			changed := bytes.Clone(sound)
			changed[i] = byte(b)
			for _, set := range [][]byte{changed, changed[:i+1]} {
				kind, v, rest, short := cutSmallAttribute(set)
				fields, wantRest, _ := cut(set, tagSequence)
				wantKind, want, ok := parseAttribute(fields)
				if short && (!ok || kind != wantKind || !bytes.Equal(v, want) || !bytes.Equal(rest, wantRest)) {
					t.Errorf("byte %d as %#x gives %d %x", i, b, kind, v)
				}
			}
		}
	}
}
