package outbox_test

import (
	"net/http"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

func TestADamagedEventFailsAlone(t *testing.T) {
	for name, fannedOut := range map[string]bool{"in the queue": false, "after an attempt": true} {
		t.Run(name, func(t *testing.T) {
			f := newFixture(t, rig.Options{})
			f.grant("bob", "pro")
			if fannedOut {
				f.main.answer(http.StatusBadRequest)
				f.run()
				f.main.answer(http.StatusOK)
			}
			f.grant("ann", "pro")
			f.Damage("bob", schema.EventPrefix, "{")
			f.runAfter(time.Minute)
			f.only("ann", outbox.Delivered)
			if failed := f.failed(); len(failed) != 1 || failed[0].UserID != "bob" || !strings.Contains(failed[0].LastError, "repair") {
				t.Errorf("failed = %+v, want bob's, with what to do", failed)
			}
			f.wantNothingQueued()
		})
	}
}

func TestADamagedDeliveryIsSentAllTheSame(t *testing.T) {
	f := newFixture(t, rig.Options{})
	f.grant("ann", "pro")
	f.main.answer(http.StatusBadRequest)
	f.run()
	f.main.answer(http.StatusOK)
	f.Damage("ann", schema.DeliveryPrefix, "{")
	f.only("ann", outbox.Pending)
	f.runAfter(time.Minute)
	f.only("ann", outbox.Delivered)
}

func TestAWebhookNeverTakesDamageForNothing(t *testing.T) {
	for _, data := range []string{"{", "{}", "null", ""} {
		f := newFixture(t, rig.Options{})
		f.Buy("ann", rig.Monthly)
		f.Damage("ann", schema.ViewPrefix, data)
		f.grant("bob", "pro")
		f.Damage("bob", schema.GrantPrefix, data)
		f.run()
		// A view is only a copy of its purchase. A grant is all that there is.
		if sent := f.main.messages(t); len(sent) != 1 || !slices.Equal(sent[0].Data.Customer.Entitlements, []string{"pro"}) {
			t.Errorf("%q: sent %+v, want only ann's, with her entitlement", data, sent)
		}
		f.runAfter(73 * time.Hour)
		f.only("bob", outbox.Failed)
	}
}
