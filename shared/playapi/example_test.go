package playapi_test

import (
	"context"
	"fmt"
	"log"
	"time"

	"github.com/counterfoil-iap/counterfoil/shared/playapi"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

func must[T any](value T, err error) T {
	if err != nil {
		log.Fatal(err)
	}
	return value
}

func Example() {
	// The simulator stands in for Google and for the app, which would send the purchase token.
	const app = "com.example.app"
	google := must(playsim.New(playsim.Config{
		PackageName: app,
		Products:    []playsim.Product{{ID: "pro:monthly", Kind: playsim.Subscription, Period: "P1M", Price: 4990}},
		Start:       time.Date(2025, time.March, 1, 0, 0, 0, 0, time.UTC),
	}))
	urls := playsim.URLsAt("http://127.0.0.1")
	keyFile := must(google.ServiceAccountKey(urls.Token))
	token := must(google.Account("customer").Buy("pro:monthly")).Token

	client := must(playapi.NewClient(playapi.Config{
		ServiceAccount: must(playapi.ParseServiceAccount(keyFile)),
		// Leave these out to call Google.
		BaseURL: urls.API, HTTPClient: google.HTTPClient(),
	}))
	ctx := context.Background()
	subscription := must(client.Subscription(ctx, app, token))
	item := subscription.Items[0]
	fmt.Println(subscription.State, item.ProductID, item.BasePlanID, item.Expiry.Format(time.DateOnly))

	// Save the purchase first. Then acknowledge it, or Google refunds it after three days.
	if !subscription.Acknowledged {
		fmt.Println(client.AcknowledgeSubscription(ctx, app, item.ProductID, token, playapi.AccountIDs{}))
	}
	// Output:
	// ACTIVE pro monthly 2025-04-01
	// <nil>
}
