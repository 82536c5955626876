// The webhooks function sends what is queued: at once from the table's stream, and again on a schedule.
package main

import (
	"github.com/aws/aws-lambda-go/lambda"

	"github.com/counterfoil-iap/counterfoil/internal/config/awsenv"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox/eventbus"
	"github.com/counterfoil-iap/counterfoil/internal/lambda/startup"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
)

func main() {
	env := startup.MustLoad()
	o := outbox.New(env, wire.New(env).Stores)
	o.Bus = eventbus.New(awsenv.Load)
	lambda.Start(o.Invoke)
}
