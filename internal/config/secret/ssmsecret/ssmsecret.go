// Package ssmsecret reads secrets from SSM Parameter Store with the AWS SDK.
package ssmsecret

import (
	"context"
	"errors"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/service/ssm"
	"github.com/aws/aws-sdk-go-v2/service/ssm/types"

	"github.com/counterfoil-iap/counterfoil/internal/config/secret"
)

// Lazy returns a value for [secret.Resolver.SSM]. It calls load only when a parameter is needed.
func Lazy(load func(context.Context) (aws.Config, error)) func(context.Context) (secret.Parameters, error) {
	return func(ctx context.Context) (secret.Parameters, error) {
		cfg, err := load(ctx)
		if err != nil {
			return nil, err
		}
		return parameters{ssm.NewFromConfig(cfg)}, nil
	}
}

type parameters struct{ client *ssm.Client }

func (p parameters) Get(ctx context.Context, name string) (string, error) {
	out, err := p.client.GetParameter(ctx, &ssm.GetParameterInput{Name: &name, WithDecryption: aws.Bool(true)})
	if _, missing := errors.AsType[*types.ParameterNotFound](err); missing || err == nil && out.Parameter == nil {
		return "", secret.ErrNotFound
	}
	if err != nil {
		return "", err
	}
	return aws.ToString(out.Parameter.Value), nil
}
