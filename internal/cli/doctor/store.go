package doctor

import (
	"context"

	"github.com/counterfoil-iap/counterfoil/internal/storage"
)

// table is a store with a definition that can be wrong.
type table interface {
	CheckTable(context.Context) error
	CheckExpiry(context.Context) error
}

// Store checks that a store can be read, and that a table is as template.yaml defines it. It writes nothing.
func Store(ctx context.Context, s storage.Table, name string, report Report) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	const expiry = "table expiry"
	t, isTable := s.(table)
	if isTable {
		if err := t.CheckTable(ctx); err != nil {
			report.fail("store", err.Error(), "Give --table the stack's TableName output, with AWS_PROFILE and AWS_REGION as for `make deploy`.")
			report.skip(expiry, "the table must be sound first")
			return
		}
	}
	if _, err := s.Get(ctx, storage.Key{Partition: "doctor", Sort: "doctor"}); err != nil {
		report.fail("store", err.Error(), "Check that you may read it. A table needs dynamodb:GetItem.")
	} else {
		report.passf("store", "%s can be read", name)
	}
	if !isTable {
		return
	}
	if err := t.CheckExpiry(ctx); err != nil {
		report.fail(expiry, err.Error(), "aws dynamodb update-time-to-live --table-name "+name+" --time-to-live-specification Enabled=true,AttributeName=x")
		return
	}
	report.passf(expiry, "time to live is on")
}
