// Package sdkconfig configures the AWS SDK for the command line, as the AWS CLI is configured:
// variables, profiles, single sign-on and roles. Functions use the much smaller package awsenv.
package sdkconfig

import (
	"context"
	"errors"
	"fmt"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/config"
)

// Load reads the configuration. Credentials are not fetched until a client's first call.
func Load(ctx context.Context) (aws.Config, error) {
	loaded, err := config.LoadDefaultConfig(ctx)
	if err != nil {
		return aws.Config{}, fmt.Errorf("cannot read the AWS configuration: %w", err)
	}
	if loaded.Region == "" {
		return aws.Config{}, errors.New("no AWS region is set; set AWS_REGION, or AWS_PROFILE to a profile that has one")
	}
	return loaded, nil
}
