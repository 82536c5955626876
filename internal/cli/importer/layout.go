package importer

import (
	"cmp"
	"fmt"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"unicode"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
)

// RevenueCat's two ids for a customer: the first that it knew, and the last that it saw.
const originalUser, lastSeenUser = "rcoriginalappuserid", "rclastseenappuseridalias"

// The names of columns and keys, as [fold] leaves them. Where a file has several, the earliest here counts.
var (
	userNames = []string{
		"userid", "appuserid", "customeruserid", "externaluserid", "customerid", "accountid", "subscriberid",
		"user", "uid", "customer", originalUser, lastSeenUser, "originalappuserid", "username", "email",
	}
	proofNames = []string{
		"signedtransactioninfo", "signedtransaction", "jws", "jwsrepresentation", "transactionjws", "receiptdata", "receipt",
		"appreceipt", "latestreceipt", "receiptbase64", "base64receipt", "transactionreceipt", "fetchtoken", "proof",
	}
	tokenNames = []string{"purchasetoken", "googlepurchasetoken", "playpurchasetoken"}
	orderNames = []string{"transactionid", "transactionidentifier", "storetransactionid", "orderid"}
	idNames    = append([]string{
		"originaltransactionid", "originaltransactionidentifier", "originalstoretransactionid", "storeoriginaltransactionid",
		"originaltxid", "originaltxnid", "originalid",
	}, orderNames...)
)

// promotional is the store under which RevenueCat files access that was given away.
const promotional = "promotional"

var storeNames = map[string]string{
	"appstore": purchase.AppStore, "macappstore": purchase.AppStore, "apple": purchase.AppStore, "ios": purchase.AppStore,
	"playstore": purchase.PlayStore, "googleplay": purchase.PlayStore, "google": purchase.PlayStore, "play": purchase.PlayStore, "android": purchase.PlayStore,
	promotional: promotional,
}

// fold makes "User ID", "user_id" and "userId" one name.
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// layout says where a row's values are, by position. User and alias are -1 where there is none.
type layout struct {
	user, alias                                int
	proofs, tokens, ids, orders                []int
	stores, environments, sandboxes            []int
	entitlements, starts, ends, refunds, edits []int
	// revenueCat and appleReport say whose file it is.
	revenueCat, appleReport bool
}

func findLayout(names []string, userColumn string) (layout, error) {
	folded := make([]string, len(names))
	for i, name := range names {
		folded[i] = fold(name)
	}
	find := func(wanted ...string) (found []int) {
		for _, want := range wanted {
			for i, name := range folded {
				if name == want {
					found = append(found, i)
				}
			}
		}
		return found
	}
	l := layout{
		user: -1, alias: -1, proofs: find(proofNames...), tokens: find(tokenNames...), ids: find(idNames...), orders: find(orderNames...),
		stores: find("store"), environments: find("environment"), sandboxes: find("issandbox"),
		entitlements: find("entitlementidentifiers"), starts: find("starttime"), ends: find("effectiveendtime", "endtime"),
		refunds: find("refundedat"), edits: find("updatedat"),
		revenueCat: len(find(originalUser, lastSeenUser)) > 0, appleReport: len(find("appappleid", "appleidentifier")) > 0,
	}
	users := find(userNames...)
	if userColumn != "" {
		users = find(fold(userColumn))
	}
	if len(users) > 0 {
		l.user = users[0]
	}
	if len(users) > 1 && folded[users[0]] == folded[users[1]] {
		return l, fmt.Errorf("%q and %q both name the user id: remove one", names[users[0]], names[users[1]])
	}
	if len(users) > 1 && folded[users[0]] == originalUser && folded[users[1]] == lastSeenUser {
		l.alias = users[1]
	}
	return l, nil
}

func (l *layout) values() []int { return slices.Concat(l.proofs, l.tokens, l.ids) }

// describe says what is taken from which column.
func (l *layout) describe(names []string) []string {
	quoted := func(columns ...int) string {
		var list []string
		for _, i := range columns {
			list = append(list, strconv.Quote(trim(names[i])))
		}
		return strings.Join(list, " or ")
	}
	lines := []string{"users:     " + quoted(l.user), "purchases: " + quoted(l.values()...)}
	if l.alias >= 0 {
		lines[0] = "users:     " + quoted(l.alias) + ", or " + quoted(l.user) + " where only that is your own id"
	}
	if len(l.stores) > 0 {
		lines = append(lines, "stores:    "+quoted(l.stores...))
	}
	if len(l.entitlements) > 0 && len(l.ends) > 0 {
		lines = append(lines, "grants:    "+quoted(l.entitlements...)+", until "+quoted(l.ends...))
	}
	return lines
}

// fill reads a row's values. A missing one has no text.
func (l *layout) fill(r *row, at func(int) field) {
	first := func(columns []int) field {
		for _, i := range columns {
			if f := at(i); f.text != "" {
				return f
			}
		}
		return field{}
	}
	if l.user >= 0 {
		r.user = at(l.user)
	}
	if l.alias >= 0 {
		r.user, r.otherUser = pickUser(r.user, at(l.alias))
	}
	for _, i := range l.proofs {
		if proof := at(i).text; proof != "" {
			r.proofs = append(r.proofs, proof)
		}
	}
	r.id, r.order, r.token, r.environment = first(l.ids), first(l.orders).text, first(l.tokens).text, first(l.environments).text
	if sandbox, _ := strconv.ParseBool(first(l.sandboxes).text); sandbox {
		r.environment = purchase.Sandbox
	}
	r.access = access{
		stated: len(l.entitlements) > 0 && len(l.ends) > 0, entitlements: first(l.entitlements).text,
		start: first(l.starts).text, end: first(l.ends).text, refunded: first(l.refunds).text, updated: first(l.edits).text,
	}
	r.route(first(l.stores).text, l.revenueCat)
}

var (
	// React Native's libraries put Apple's JWS under purchaseToken too.
	jwsLike = regexp.MustCompile(`^ey[\w-]+\.[\w-]+\.[\w-]+$`)
	// Google numbers a subscription's renewals after its first order.
	renewalSuffix = regexp.MustCompile(`\.\.\d+$`)
)

// route decides which store a row goes to.
func (r *row) route(named string, revenueCat bool) {
	if jwsLike.MatchString(r.token) {
		r.proofs, r.token = append(r.proofs, r.token), ""
	}
	switch r.store = storeNames[fold(named)]; {
	case r.store != "":
	// Outside RevenueCat's export, a column called store may hold anything, such as a country.
	case named != "" && revenueCat:
		r.store = textenc.Clip(strings.ToLower(named), 32)
	case len(r.proofs) == 0 && (r.token != "" || strings.HasPrefix(r.id.text, "GPA.")):
		r.store = purchase.PlayStore
	case named != "" && len(r.proofs) == 0 && strings.ContainsFunc(r.id.text, unicode.IsLetter) && !scientific.MatchString(r.id.text):
		r.store = textenc.Clip(strings.ToLower(named), 32)
	default:
		r.store = purchase.AppStore
	}
	if r.store != purchase.PlayStore {
		r.token = ""
		return
	}
	if len(r.proofs) > 0 {
		r.token, r.proofs = cmp.Or(r.token, r.proofs[0]), nil
	}
	// A change of plan is a purchase of its own at Google, whatever the row gives as the original.
	r.order = cmp.Or(r.order, r.id.text)
	r.id.text = renewalSuffix.ReplaceAllString(r.order, "")
}
