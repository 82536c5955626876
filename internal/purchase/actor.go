package purchase

import "context"

type keyName struct{}

// WithKeyName marks all that is done under the context as the work of a named secret key.
func WithKeyName(ctx context.Context, name string) context.Context {
	return context.WithValue(ctx, keyName{}, name)
}

// KeyName returns the name that [WithKeyName] set, or "".
func KeyName(ctx context.Context) string {
	name, _ := ctx.Value(keyName{}).(string)
	return name
}
