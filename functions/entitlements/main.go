// The entitlements function answers what a user has paid for.
package main

import (
	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/api/subscriptions"
	"github.com/counterfoil-iap/counterfoil/internal/lambda/gateway"
	"github.com/counterfoil-iap/counterfoil/internal/lambda/startup"
)

func main() {
	env := startup.MustLoad()
	gateway.Start(api.NewRouter(env, subscriptions.Routes(env)))
}
