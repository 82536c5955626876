package inspect

import (
	"context"

	"github.com/counterfoil-iap/counterfoil/internal/appstore/input"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
	"github.com/counterfoil-iap/counterfoil/shared/trust"
)

func jws(ctx context.Context, proof input.Raw, options Options) (*Report, error) {
	decoded, refusal := storekit.NewVerifier(options.Policy).Verify(ctx, proof.Text())
	if refusal != nil {
		var err error
		if decoded, err = storekit.DecodeUnverified(proof.Text()); err != nil {
			return nil, err
		}
	}
	r := newReport(Kind(decoded.Kind))
	r.Payload = decoded.Payload
	r.setSigner(decoded.Signer)
	checkDevice := func(string) error {
		return &trust.Error{Reason: trust.DeviceMismatch, Detail: "this kind of proof is not issued to a device"}
	}
	switch decoded.Kind {
	case storekit.KindTransaction:
		t := decoded.Transaction
		r.App = App{BundleID: t.BundleID, Environment: string(t.Environment)}
		r.SignedDate, checkDevice = date(t.SignedDate), t.CheckDevice
		r.addTransaction(t)
	case storekit.KindRenewalInfo:
		info := decoded.RenewalInfo
		r.App = App{Environment: string(info.Environment)}
		r.SignedDate, checkDevice = date(info.SignedDate), info.CheckDevice
	case storekit.KindAppTransaction:
		app := decoded.AppTransaction
		r.App = App{BundleID: app.BundleID, Version: app.ApplicationVersion, Environment: string(app.ReceiptType)}
		r.SignedDate, checkDevice = date(app.EffectiveSignedDate()), app.CheckDevice
	case storekit.KindNotification:
		r.addNotification(decoded.Notification)
	}
	if refusal == nil && proof.Kind == input.NotificationV2 && r.Kind != Notification {
		refusal = &trust.Error{Reason: trust.WrongKind, Detail: "signedPayload holds another kind of JWS than a notification"}
	}
	r.concludeWithDevice(refusal, options.DeviceIdentifier, checkDevice)
	return r, nil
}

func (r *Report) addNotification(n *storekit.Notification) {
	r.App = App{BundleID: n.BundleID(), Environment: string(n.Environment())}
	r.SignedDate = date(n.EffectiveSignedDate())
	if n.Data != nil {
		r.App.Version = n.Data.BundleVersion
	}
	if n.Transaction != nil {
		r.Transaction = n.Transaction.Payload
		r.addTransaction(n.Transaction)
	}
	if n.RenewalInfo != nil {
		r.RenewalInfo = n.RenewalInfo.Payload
	}
	if n.AppTransaction != nil {
		r.AppTransaction = n.AppTransaction.Payload
	}
}

func (r *Report) addTransaction(t *storekit.Transaction) {
	r.Purchases = append(r.Purchases, Purchase{
		ProductID: t.ProductID, TransactionID: string(t.TransactionID), OriginalTransactionID: string(t.OriginalTransactionID),
		Quantity: t.Quantity, PurchaseDate: date(t.PurchaseDate), ExpiresDate: date(t.ExpiresDate), CancellationDate: date(t.RevocationDate),
	})
}

func date(d storekit.Date) isotime.Time { return isotime.Of(d.Time()) }
