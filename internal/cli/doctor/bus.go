package doctor

import (
	"context"
	"errors"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/arn"
	"github.com/aws/aws-sdk-go-v2/service/eventbridge"
	"github.com/aws/aws-sdk-go-v2/service/eventbridge/types"
)

// eventBus checks that a bus exists. EventBridge accepts an event for one that does not, and drops it.
func (d *Doctor) eventBus(ctx context.Context, bus string) {
	const check = "event_bus"
	if bus == "" {
		return
	}
	if d.Env.Offline {
		d.Report.skip(check, offline)
		return
	}
	err := describeBus(ctx, d.AWS, bus)
	switch _, missing := errors.AsType[*types.ResourceNotFoundException](err); {
	case missing:
		d.Report.fail(check, "there is no bus "+bus+", so its events are lost without an error",
			"Correct the name, or create the bus in the stack's region: aws events create-event-bus --name NAME")
	case err != nil:
		d.Report.warn(check, "could not check that "+bus+" exists: "+err.Error(),
			"Check AWS_PROFILE and AWS_REGION, and that you may call events:DescribeEventBus. For another account's bus, ask its owner.")
	default:
		d.Report.passf(check, "%s exists", bus)
	}
}

func describeBus(ctx context.Context, load func(context.Context) (aws.Config, error), bus string) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	config, err := load(ctx)
	if err != nil {
		return err
	}
	if named, err := arn.Parse(bus); err == nil && named.Region != "" {
		config.Region = named.Region
	}
	_, err = eventbridge.NewFromConfig(config).DescribeEventBus(ctx, &eventbridge.DescribeEventBusInput{Name: &bus})
	return err
}
