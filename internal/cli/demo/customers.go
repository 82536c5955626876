package demo

import (
	"fmt"
	"net/http"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// story is one simulated customer. Their Apple or Google account has the same name as their user id.
type story struct {
	user, about string
	steps       []step
}

type step struct {
	daysAgo int
	do      action
}

type action func(w *world, user string) error

// The days leave room for months of any length. The monthly plan starts with two free weeks, and grace lasts 16 days.
var stories = []story{
	{"user_upgrade", "a trial, a late payment, an upgrade and a refunded month", []step{
		{235, buys(monthly)}, {170, cardFails}, {131, cardWorks}, {116, buys(premium)}, {74, isRefunded}, {40, buys(premium)},
	}},
	{"user_trial", "in a free trial", []step{{5, buys(monthly)}}},
	{"user_renewing", "renews every month, and shares with family", []step{{200, buys(monthly)}}},
	{"user_family", "has that subscription through Family Sharing", []step{{95, joinsFamilyOf("user_renewing")}}},
	{"user_grace", "a payment failed; still in the grace period", []step{{111, buys(monthly)}, {20, cardFails}}},
	{"user_retry", "a payment failed; grace is over and Apple is retrying", []step{{131, buys(monthly)}, {40, cardFails}}},
	{"user_refunded", "a yearly plan, refunded", []step{{70, buys(yearly)}, {12, isRefunded}}},
	{"user_expired", "turned renewal off, and has lapsed", []step{{180, buys(monthly)}, {90, cancels(monthly)}}},
	{"user_passes", "two season passes, end to end, and a one-time unlock", []step{{120, buys(season)}, {100, buys(lifetime)}, {45, buys(season)}}},
	{"user_coins", "bought coins, and spent some", []step{{30, buys(coins, simulator.Quantity(3))}, {21, spends(120)}, {8, buys(coins)}}},
	{"user_old_login", "lost a purchase to another login", []step{{150, buys(yearly)}}},
	{"user_new_login", "restored that purchase", []step{{25, restoresFrom("user_old_login")}}},
	{"user_granted", "given access by support", []step{{10, isGranted("pro", 30)}}},
	{"user_unlisted", "paid for a product that the catalogue lacks", []step{{3, buys(unlisted)}}},
	{"user_both_stores", "subscribes on Google Play, and has an unlock from the App Store", []step{{140, buys(lifetime)}, {75, buysOnPlay(playMonthly)}}},
	{"user_paused", "has paused a Google Play subscription", []step{{80, buysOnPlay(playMonthly)}, {35, pausesOnPlay("P2M")}}},
	{unclaimedUser, "", []step{{2, buysUnseen(yearly)}}},
	{lostUser, "", []step{{1, buysUnseen(lifetime)}}},
}

const (
	// unclaimedUser's app never posts the purchase, so only Apple's notification tells of it.
	unclaimedUser = "user_unclaimed"
	// lostUser's notifications go astray as well, so only the invoice leads to the purchase.
	lostUser = "user_lost"
)

func buys(product string, options ...simulator.Option) action {
	return func(w *world, user string) error { return w.post(w.buy(user, product, options...)) }
}

func buysUnseen(product string) action {
	return func(w *world, user string) error {
		_, err := w.apple.Account(user).Buy(product)
		return err
	}
}

func restoresFrom(account string) action {
	return func(w *world, user string) error {
		receipt, err := w.apple.Account(account).Receipt()
		return w.post(claim{UserID: user, Receipt: receipt}, err)
	}
}

func joinsFamilyOf(organiser string) action {
	return func(w *world, user string) error {
		member := w.apple.Account(user)
		if err := w.apple.Account(organiser).ShareWith(member); err != nil {
			return err
		}
		jws, err := member.SignedTransaction(w.latest(user).ID)
		return w.post(claim{UserID: user, Transaction: jws}, err)
	}
}

func cardFails(w *world, user string) error {
	w.apple.Account(user).FailBilling()
	return nil
}

func cardWorks(w *world, user string) error {
	w.apple.Account(user).MendBilling()
	return nil
}

func isRefunded(w *world, user string) error {
	return w.apple.Account(user).Refund(w.latest(user).ID, simulator.OtherReason)
}

func cancels(product string) action {
	return func(w *world, user string) error { return w.apple.Account(user).SetAutoRenew(product, false) }
}

func isGranted(entitlement string, days int) action {
	return func(w *world, user string) error {
		body := fmt.Sprintf(`{"expires_date": %q}`, w.now().AddDate(0, 0, days).Format(time.RFC3339))
		return w.admin(http.MethodPut, customersPath+user+"/grants/"+entitlement, body)
	}
}

func spends(amount int) action {
	return func(w *world, user string) error {
		return w.admin(http.MethodPost, customersPath+user+"/spend", fmt.Sprintf(`{"amounts": {"coins": %d}}`, amount), "Idempotency-Key", "demo-spend")
	}
}
