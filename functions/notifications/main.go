// The notifications function takes the stores' notifications.
package main

import (
	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/api/notifications"
	"github.com/counterfoil-iap/counterfoil/internal/lambda/gateway"
	_ "github.com/counterfoil-iap/counterfoil/internal/lambda/p384" // shortens the first chain check
	"github.com/counterfoil-iap/counterfoil/internal/lambda/startup"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
)

func main() {
	env := startup.MustLoad()
	p := wire.New(env)
	gateway.Start(api.NewRouter(env, notifications.Routes(env, p.AppStore, p.Play)))
}
