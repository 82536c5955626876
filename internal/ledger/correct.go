package ledger

import (
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// claimByImport gives the purchase to the user whom a file names. A correction also takes it from those whom earlier imports named.
func (e *edit) claimByImport(c claim, correction string) error {
	// An import shows no device's proof. Its file may also be older than a payment of the last day.
	c.Proof = noProof
	var shown schema.Payer
	owned := e.head.Owner(c.User) >= 0
	if !owned {
		shown.At = e.now - day
	}
	if correction == "" {
		return e.claim(c, shown)
	}

	wrong, err := e.wronglyImported(c.User, correction)
	if err != nil {
		return err
	}
	before := e.head.Owners
	e.head.Owners = without(before, wrong...)
	if err := e.claim(c, shown); err != nil {
		e.head.Owners = before
		return err
	}
	i := e.head.Owner(c.User)
	if i < 0 {
		e.head.Owners = before
		return nil
	}
	if e.head.Owners[i].Proof == noProof {
		e.head.Owners[i].Correction = correction
	}
	if e.corrected = len(wrong) > 0; e.corrected {
		// A pass runs as if the first import had been right. Its place among the wrong user's passes means nothing.
		first := slices.MinFunc(append(wrong, e.head.Owners[i]), func(a, b schema.Owner) int {
			return ownerRank(before, a) - ownerRank(before, b)
		})
		e.head.Owners[i].Turns, e.taker = first.Turns, c.User
	}
	e.onlyConfirmed = owned && !e.corrected
	return nil
}

// ownerRank orders owners by when they came.
func ownerRank(owners []schema.Owner, o schema.Owner) int {
	if i := ownerIndex(owners, o.User); i >= 0 {
		return i
	}
	return len(owners)
}

// wronglyImported returns the owners whom a correction replaces. There are none if anybody but the claimant has
// more than an import behind them: a post, a token or a decision by support.
func (e *edit) wronglyImported(claimant, correction string) ([]schema.Owner, error) {
	owners, err := e.realOwners()
	if err != nil {
		return nil, err
	}
	others := without(owners, schema.Owner{User: claimant})
	if slices.ContainsFunc(others, func(o schema.Owner) bool { return o.Proof != noProof || o.Since <= e.head.Moved }) {
		return nil, nil
	}
	for _, token := range tokensOf(e.newFacts.Transactions) {
		named, _, err := e.userFor(token)
		if err != nil || ownerIndex(others, named.User) >= 0 {
			return nil, err
		}
	}
	// Within one file the first row wins.
	return slices.DeleteFunc(others, func(o schema.Owner) bool { return o.Correction == correction }), nil
}

// takeImportedCredits gives an owner the unspent credits of an install that only an import has named.
// Another system made up that id, so its customer may never use it here.
func (e *edit) takeImportedCredits(opts Options) error {
	i := e.head.Owner(opts.User)
	if i <= 0 || len(e.head.Credits) == 0 || opts.Import && opts.Anonymous {
		return nil
	}
	first, taker := e.head.Owners[0], e.head.Owners[i]
	if !first.Anonymous || first.Proof != noProof || first.Since <= e.head.Moved {
		return nil
	}
	balance, _, err := read[schema.Balance](e.unit, e.customer(first.User).Balance(e.id.Realm))
	if err != nil {
		return err
	}
	for _, credit := range e.head.Credits {
		if _, spent := shortOf(balance, scaled(credit.InBalance(), -1)); spent {
			return nil
		}
	}
	// An install that has got credits here is in use, and its balance may be all of those.
	timeline, err := e.query(storage.Range{Partition: e.customer(first.User).Partition(), Prefix: schema.EventPrefix})
	if err != nil || slices.ContainsFunc(schema.Readable[purchase.Event](timeline), func(ev purchase.Event) bool {
		return len(ev.Credits) > 0 && ev.Source != sourceImport && (ev.Type == purchase.Purchased || ev.Type == purchase.CreditsAdjusted)
	}) {
		return err
	}
	e.head.Owners, e.taker = append([]schema.Owner{taker}, without(e.head.Owners, first, taker)...), taker.User
	e.onlyConfirmed = false
	return nil
}
