package demo

import (
	"fmt"
	"math"
	"math/rand/v2"
	"time"
)

// Crowd is enough customers for smooth charts, and few enough to simulate in seconds.
const Crowd = 300

// crowd makes up ordinary customers, so that the overview has figures to draw. More come each month, and some leave.
// The same size gives the same customers.
func crowd(size int, present time.Time) (all []appointment) {
	random := rand.New(rand.NewPCG(1, 1))
	for i := range size {
		user := fmt.Sprint("user_", 1001+i)
		share := (float64(i) + random.Float64()) / float64(size)
		joined := present.Add(-time.Duration((1 - math.Pow(share, 0.75)) * float64((historyDays-1)*day))).Truncate(time.Second)
		after := func(days int, do action) {
			if at := joined.Add(time.Duration(days) * day); at.Before(present) {
				all = append(all, appointment{at, user, do})
			}
		}
		buy, cancel, refund := buysOnPlay, action(cancelsOnPlay), action(isRefundedOnPlay)
		products := []string{playMonthly, playMonthly, playMonthly, playMonthly, playYearly, lifetime}
		if random.IntN(5) < 3 {
			buy, refund = func(product string) action { return buys(product) }, isRefunded
			products = []string{monthly, monthly, monthly, monthly, monthly, premium, premium, yearly, coins}
		}
		product := products[random.IntN(len(products))]
		if product == monthly || product == premium {
			cancel = cancels(product)
		}
		after(0, buy(product))
		switch chance := random.IntN(100); {
		case product == monthly && chance < 35: // during the trial
			after(1+random.IntN(12), cancel)
		case product != monthly && chance < 7:
			after(1+random.IntN(20), refund)
		case (product == monthly || product == premium || product == playMonthly) && chance >= 40:
			after(15+int(70*random.ExpFloat64()), cancel)
		}
	}
	return all
}

func cancelsOnPlay(w *world, user string) error {
	account := w.google.Account(user)
	return account.Cancel(account.Purchases()[0].Token)
}

func isRefundedOnPlay(w *world, user string) error {
	account := w.google.Account(user)
	return account.Refund(account.Orders()[0].ID, true)
}
