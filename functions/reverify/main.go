// The reverify function checks due purchases with Apple and replays missed notifications, on a schedule.
package main

import (
	"github.com/aws/aws-lambda-go/lambda"

	"github.com/counterfoil-iap/counterfoil/internal/lambda/startup"
	"github.com/counterfoil-iap/counterfoil/internal/wire"
)

func main() {
	lambda.Start(wire.New(startup.MustLoad()).Checker.Run)
}
