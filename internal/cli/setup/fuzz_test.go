package setup

import (
	"os"
	"path/filepath"
	"testing"
)

// FuzzStoreKit checks that any file gives products or an error, and never a panic.
func FuzzStoreKit(f *testing.F) {
	seed, err := os.ReadFile("testdata/Products.storekit")
	if err != nil {
		f.Fatal(err)
	}
	f.Add(seed)
	path := filepath.Join(f.TempDir(), "fuzz.storekit")
	f.Fuzz(func(t *testing.T, data []byte) {
		if err := os.WriteFile(path, data, 0o600); err != nil {
			t.Fatal(err)
		}
		if products, err := readStoreKit(path); (len(products) == 0) != (err != nil) {
			t.Fatalf("got %v and %v", products, err)
		}
	})
}
