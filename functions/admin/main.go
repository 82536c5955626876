// The admin function serves the API behind the secret key, and the console.
package main

import (
	_ "time/tzdata" // an inspected receipt has Pacific times, and Lambda's image has no zone files

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/api/admin"
	"github.com/counterfoil-iap/counterfoil/internal/api/console"
	"github.com/counterfoil-iap/counterfoil/internal/lambda/gateway"
	"github.com/counterfoil-iap/counterfoil/internal/lambda/startup"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
)

func main() {
	env := startup.MustLoad()
	gateway.Start(api.NewRouter(env, admin.Routes(admin.PartsOf(wire.New(env))), console.Routes()))
}
