package playsim_test

import (
	"fmt"
	"log"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

func Example() {
	store, err := playsim.New(playsim.Config{
		PackageName: "com.example.app",
		Products:    []playsim.Product{{ID: "pro:monthly", Kind: playsim.Subscription, Period: "P1M", Price: 4990}},
		Start:       time.Date(2025, time.March, 1, 0, 0, 0, 0, time.UTC),
		Grace:       7 * 24 * time.Hour,
		// To send them to a server, use playsim.Post(url).
		Deliver: func(n *playsim.Notification) error {
			fmt.Println(n.Date.Format(time.DateOnly), n.Type)
			return nil
		},
	})
	if err != nil {
		log.Fatal(err)
	}

	customer := store.Account("customer")
	purchase, err := customer.Buy("pro:monthly")
	if err != nil {
		log.Fatal(err)
	}
	if err := customer.Acknowledge(purchase.Token); err != nil {
		log.Fatal(err)
	}
	customer.FailBilling()
	store.Advance(35 * 24 * time.Hour)
	fmt.Println("access:", customer.Access())
	store.Advance(10 * 24 * time.Hour)
	fmt.Println("access:", customer.Access())
	// Output:
	// 2025-03-01 SUBSCRIPTION_PURCHASED
	// 2025-04-01 SUBSCRIPTION_IN_GRACE_PERIOD
	// access: [pro:monthly]
	// 2025-04-08 SUBSCRIPTION_ON_HOLD
	// access: []
}
