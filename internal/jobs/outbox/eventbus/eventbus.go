// Package eventbus publishes the outbox's events to Amazon EventBridge.
package eventbus

import (
	"context"
	"errors"
	"fmt"
	"sync"
	"time"

	"github.com/aws/aws-sdk-go-v2/aws"
	"github.com/aws/aws-sdk-go-v2/aws/arn"
	"github.com/aws/aws-sdk-go-v2/service/eventbridge"
	"github.com/aws/aws-sdk-go-v2/service/eventbridge/types"
)

// source is that of every event, for rules to match.
const source = "counterfoil"

// Publisher is safe for concurrent use.
type Publisher struct {
	load func(context.Context) (aws.Config, error)

	mu     sync.Mutex
	client *eventbridge.Client
}

// New returns a Publisher that calls load when it first publishes, and again only if that failed.
func New(load func(context.Context) (aws.Config, error)) *Publisher { return &Publisher{load: load} }

// Publish puts one event on the bus of a name or ARN.
func (p *Publisher) Publish(ctx context.Context, bus, detailType string, at time.Time, detail []byte) error {
	client, err := p.connect(ctx)
	if err != nil {
		return err
	}
	entry := types.PutEventsRequestEntry{
		EventBusName: &bus, Source: aws.String(source), DetailType: &detailType, Time: &at, Detail: aws.String(string(detail)),
	}
	out, err := client.PutEvents(ctx, &eventbridge.PutEventsInput{Entries: []types.PutEventsRequestEntry{entry}}, func(o *eventbridge.Options) {
		if named, err := arn.Parse(bus); err == nil && named.Region != "" {
			o.Region = named.Region
		}
	})
	// EventBridge answers 200 for an entry that it has refused.
	switch {
	case err != nil:
		return err
	case len(out.Entries) == 1 && out.Entries[0].ErrorCode != nil:
		return fmt.Errorf("EventBridge refused the event: %s: %s", *out.Entries[0].ErrorCode, aws.ToString(out.Entries[0].ErrorMessage))
	case out.FailedEntryCount > 0 || len(out.Entries) != 1:
		return errors.New("EventBridge did not accept the event, and gave no reason")
	}
	return nil
}

func (p *Publisher) connect(ctx context.Context) (*eventbridge.Client, error) {
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.client == nil {
		config, err := p.load(ctx)
		if err != nil {
			return nil, err
		}
		p.client = eventbridge.NewFromConfig(config)
	}
	return p.client, nil
}
