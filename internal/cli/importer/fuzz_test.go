package importer

import (
	"bytes"
	"testing"
)

// FuzzFile checks that no file causes a panic, or has more rows than it has bytes.
func FuzzFile(f *testing.F) {
	f.Add([]byte("Customers\r\n\r\nUser ID;Original Transaction ID\r\n\"a\"\"b\";2000000000000001\r\nc;1.00E+15\r\n"))
	f.Add([]byte("sep=\t\nuser_id\treceipt\nann\t\"MIIT\nAAAA\"\n"))
	f.Add([]byte(`{"user_id":"ann","original_transaction_id":2000000000000001}` + "\n" + `{"user_id":7,"jws":null}`))
	f.Fuzz(func(t *testing.T, data []byte) {
		file, err := Open(bytes.NewReader(data), "")
		for rows := 0; err == nil; rows++ {
			if rows > len(data) {
				t.Fatal("the file does not end")
			}
			var r row
			if r, err = file.read(); err == nil {
				_ = r.check(false)
			}
		}
	})
}
