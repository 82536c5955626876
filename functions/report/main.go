// The report function computes the overview's figures, once a day and when they are asked for.
package main

import (
	"context"

	"github.com/aws/aws-lambda-go/lambda"

	"github.com/counterfoil-iap/counterfoil/internal/jobs/report"
	"github.com/counterfoil-iap/counterfoil/internal/lambda/startup"
)

func main() {
	env := startup.MustLoad()
	lambda.Start(func(ctx context.Context) error { return report.Run(ctx, env) })
}
