// The receipts function validates and records what apps send.
package main

import (
	_ "time/tzdata" // verifyReceipt writes each date in Pacific time too, and Lambda's image may have no zone database

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/api/cordova"
	"github.com/counterfoil-iap/counterfoil/internal/api/itunes"
	"github.com/counterfoil-iap/counterfoil/internal/api/receipts"
	"github.com/counterfoil-iap/counterfoil/internal/lambda/gateway"
	_ "github.com/counterfoil-iap/counterfoil/internal/lambda/p384" // shortens the first chain check
	"github.com/counterfoil-iap/counterfoil/internal/lambda/startup"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
)

func main() {
	env := startup.MustLoad()
	p := wire.New(env)
	intake := receipts.NewIntake(env, p.Ledger, p.AppStore, p.Play)
	gateway.Start(api.NewRouter(env, receipts.Routes(intake), cordova.Routes(intake), itunes.Routes(p.Ledger, p.AppStore, p.Checker)))
}
