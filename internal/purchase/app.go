package purchase

import "strings"

// AppPrefix starts the original id under which the purchase of a paid app is stored. Its product id is the bundle id.
const AppPrefix = "app-"

// IsApp reports whether an original id is that of a paid app, which no store lists among its transactions.
func IsApp(originalID string) bool { return strings.HasPrefix(originalID, AppPrefix) }
