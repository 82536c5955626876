package scenario

import (
	"cmp"
	"maps"
	"slices"
	"strings"

	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/yamlfile"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
)

// step has one verb, and the details that the verb takes. Any step may have a note and an expectation.
type step struct {
	Buy           string `yaml:"buy"`
	Cancel        string `yaml:"cancel"`
	Resume        string `yaml:"resume"`
	Refund        string `yaml:"refund"`
	ReverseRefund string `yaml:"reverse_refund"`
	RequestRefund string `yaml:"request_refund"`
	DeclineRefund string `yaml:"decline_refund"`
	Finish        string `yaml:"finish"`
	Extend        string `yaml:"extend"`
	ExtendAll     string `yaml:"extend_all"`
	RaisePrice    string `yaml:"raise_price"`
	AcceptPrice   string `yaml:"accept_price"`
	Withdraw      string `yaml:"withdraw"`
	Restore       string `yaml:"restore"`
	Post          string `yaml:"post"`
	Replay        string `yaml:"replay"`
	Race          string `yaml:"race"`
	Wait          length `yaml:"wait"`
	WaitUntil     date   `yaml:"wait_until"`
	Billing       string `yaml:"billing"`
	ShareWith     string `yaml:"share_with"`
	StopSharing   string `yaml:"stop_sharing"`
	Delivery      string `yaml:"delivery"`
	Release       string `yaml:"release"`
	Resend        string `yaml:"resend"`
	Announce      string `yaml:"announce"`
	Merge         string `yaml:"merge"`
	Delete        string `yaml:"delete"`
	Grant         string `yaml:"grant"`
	Import        string `yaml:"import"`

	AddSeats     string `yaml:"add_seats"`
	RefundSeats  string `yaml:"refund_seats"`
	Invite       string `yaml:"invite"`
	RemoveMember string `yaml:"remove_member"`
	Migrate      string `yaml:"migrate"`
	Download     string `yaml:"download"`
	Launch       string `yaml:"launch"`

	Seats      int     `yaml:"seats"`
	Commitment bool    `yaml:"commitment"`
	Percent    float64 `yaml:"percent"`

	// These are Google Play's alone.
	Pause      string   `yaml:"pause"`
	Pay        string   `yaml:"pay"`
	Abandon    string   `yaml:"abandon"`
	Outage     string   `yaml:"outage"`
	For        length   `yaml:"for"`
	AddOns     []string `yaml:"add_ons"`
	Replacing  string   `yaml:"replacing"`
	Mode       string   `yaml:"mode"`
	Pending    bool     `yaml:"pending"`
	OutsideApp bool     `yaml:"outside_app"`
	AccountID  string   `yaml:"account_id"`
	KeepAccess bool     `yaml:"keep_access"`

	Store       string   `yaml:"store"`
	Account     string   `yaml:"account"`
	User        string   `yaml:"user"`
	Users       []string `yaml:"users"`
	SignedInAs  string   `yaml:"signed_in_as"`
	Anonymous   bool     `yaml:"anonymous"`
	Proof       string   `yaml:"proof"`
	Quantity    int      `yaml:"quantity"`
	Token       string   `yaml:"app_account_token"`
	Offer       *offer   `yaml:"offer"`
	Transaction int      `yaml:"transaction"`
	Expected    int      `yaml:"expect_transaction"`
	Reason      string   `yaml:"reason"`
	Days        int      `yaml:"days"`
	Price       price    `yaml:"price"`
	Consent     bool     `yaml:"needs_consent"`
	Subtype     string   `yaml:"subtype"`
	Product     string   `yaml:"product"`

	Note   string       `yaml:"note"`
	Expect *expectation `yaml:"expect"`

	// verb is empty in a step that only notes or expects.
	verb string
	line int
}

type offer struct {
	Type  string   `yaml:"type"`
	ID    string   `yaml:"id"`
	Terms discount `yaml:",inline"`
}

var offerTypes = map[string]simulator.OfferType{
	"promotional": simulator.Promotional, "offer_code": simulator.OfferCode, "win_back": simulator.WinBack,
}

// The words that steps take.
const (
	defaultAccount = "customer"
	// nobody stands for no user id, or no token.
	nobody = "nobody"

	asJWS, asReceipt, asNothing = "jws", "receipt", "none"

	deliverOnce, deliverTwice, deliverLater, deliverNever, deliverFails = "normal", "duplicate", "hold", "drop", "fail"
)

// verb is one kind of step.
type verb struct {
	// details are the other keys that it takes, and those before a bar are required.
	details string
	do      func(*stage, *step) error
}

const posting = " account user proof signed_in_as anonymous"

var verbs = map[string]verb{
	"buy":            {"| quantity app_account_token offer seats commitment" + posting, (*stage).buy},
	"restore":        {"|" + posting, (*stage).restore},
	"post":           {"| transaction expect_transaction" + posting, (*stage).postFresh},
	"replay":         {"| transaction expect_transaction" + posting, (*stage).replay},
	"race":           {"users | account proof", (*stage).race},
	"cancel":         {"| account", (*stage).setAutoRenew},
	"resume":         {"| account", (*stage).setAutoRenew},
	"refund":         {"| account transaction reason percent", (*stage).refund},
	"reverse_refund": {"| account transaction", onTransaction("Apple reverses the refund of %s to %s", (*simulator.Account).ReverseRefund)},
	"request_refund": {"| account transaction", onTransaction("%[2]s asks for a refund of %[1]s", requestRefund)},
	"decline_refund": {"| account transaction", onTransaction("Apple declines to refund %s to %s", (*simulator.Account).DeclineRefund)},
	"finish":         {"| account transaction", onTransaction("the app finishes %s for %s", (*simulator.Account).Finish)},
	"extend":         {"days | account", (*stage).extend},
	"extend_all":     {"days |", (*stage).extendAll},
	"raise_price":    {"price | account needs_consent", (*stage).raisePrice},
	"accept_price":   {"| account", (*stage).acceptPrice},
	"withdraw":       {"|", (*stage).withdraw},
	"billing":        {"| account", (*stage).billing},
	"share_with":     {"| account", (*stage).share},
	"stop_sharing":   {"| account", (*stage).stopSharing},
	"add_seats":      {"seats |" + posting, (*stage).addSeats},
	"refund_seats":   {"seats | account", (*stage).refundSeats},
	"invite":         {"product | account", (*stage).invite},
	"remove_member":  {"product | account", (*stage).removeMember},
	"migrate":        {"| account", (*stage).migrate},
	"download":       {"|", (*stage).download},
	"launch":         {"| account user signed_in_as anonymous", (*stage).launch},
	"wait":           {"|", (*stage).wait},
	"wait_until":     {"|", (*stage).wait},
	"delivery":       {"|", (*stage).setDelivery},
	"release":        {"|", (*stage).release},
	"resend":         {"|", (*stage).resend},
	"merge":          {"user |", (*stage).merge},
	"delete":         {"|", (*stage).delete},
	"grant":          {"| user for", (*stage).grant},
	"import":         {"| account user transaction", (*stage).importByID},
	"announce":       {"| account product subtype", (*stage).announce},
}

var details = strings.Fields("seats commitment percent users quantity app_account_token offer transaction reason days price needs_consent subtype product" +
	" expect_transaction for add_ons replacing mode pending outside_app account_id keep_access" + posting)

// product returns the product that the step is about, if its verb takes one.
func (st *step) product() string {
	return cmp.Or(st.Buy, st.Pause, st.Pay, st.Abandon, st.Cancel, st.Resume, st.Refund, st.ReverseRefund, st.RequestRefund, st.DeclineRefund, st.Finish, st.Extend,
		st.ExtendAll, st.RaisePrice, st.AcceptPrice, st.Withdraw, st.Restore, st.Post, st.Replay, st.Race, st.AddSeats, st.RefundSeats, st.Migrate, st.Import, st.Product)
}

func (s *Scenario) checkSteps(doc *yamlfile.Document, steps []step) {
	for i := range steps {
		st, path := &steps[i], yamlfile.Item("steps", i)
		st.line = doc.Line(path)
		if findVerb(doc, path, st) && s.checkStore(doc, path, st) {
			checkDetails(doc, path, st)
			s.checkValues(doc, path, st)
		}
		if st.Expect != nil {
			s.checkExpectation(doc, path+".expect", st.Expect)
		}
	}
}

func findVerb(doc *yamlfile.Document, path string, st *step) bool {
	names := slices.AppendSeq(slices.Collect(maps.Keys(verbs)), maps.Keys(playVerbs))
	slices.Sort(names)
	found := slices.DeleteFunc(slices.Compact(names), func(name string) bool { return !doc.Has(path + "." + name) })
	switch {
	case len(found) > 1:
		doc.Addf(path, `has both %s and %s: start each step with "- "`, found[0], found[1])
		return false
	case len(found) == 1:
		st.verb = found[0]
	case st.Expect == nil && st.Note == "":
		if doc.Err() == nil {
			doc.Addf(path, "needs something to do, like buy, wait or expect")
		}
		return false
	}
	return true
}

func checkDetails(doc *yamlfile.Document, path string, st *step) {
	name := st.verb
	action, _ := st.action()
	required, _, _ := strings.Cut(action.details, "|")
	for _, key := range details {
		switch has := doc.Has(path + "." + key); {
		case has && slices.Contains(strings.Fields(action.details), key):
		case has && slices.Contains(strings.Fields(verbs[name].details+" "+playVerbs[name].details), key):
			doc.Addf(path+"."+key, "does not go with %s on %s", name, storeNames[st.Store])
		case has:
			doc.Addf(path+"."+key, "does not go with %s", cmp.Or(name, "a step that does nothing"))
		case !has && slices.Contains(strings.Fields(required), key):
			doc.Addf(path, "%s also needs %s", name, key)
		}
	}
}

const maxRacers = 100

func (s *Scenario) checkValues(doc *yamlfile.Document, path string, st *step) {
	at := path + "." + st.verb
	switch id := st.product(); {
	case id != "":
		s.checkProduct(doc, at, id)
	case st.verb != "" && st.Wait.IsZero() && st.WaitUntil.at.IsZero() &&
		cmp.Or(st.Outage, st.Billing, st.ShareWith, st.StopSharing, st.Delivery, st.Release, st.Resend, st.Announce, st.Merge, st.Delete, st.Grant, st.Download, st.Launch) == "":
		doc.Addf(at, "needs a value")
	}
	st.Account = cmp.Or(st.Account, defaultAccount)
	st.User = cmp.Or(st.User, st.Account)
	for _, user := range append([]string{st.User}, st.Users...) {
		if err := schema.CheckUserID(user); err != nil {
			doc.Addf(path, "%v", err)
		}
	}
	checkSale(doc, path, st)
	switch {
	case st.onPlay():
		s.checkPlayValues(doc, path, st)
	case st.verb == "buy" || st.verb == "restore" || st.verb == "add_seats":
		oneOf(doc, path+".proof", &st.Proof, asJWS, asReceipt, asNothing)
	default:
		oneOf(doc, path+".proof", &st.Proof, asJWS, asReceipt)
	}
	oneOf(doc, path+".reason", &st.Reason, "other", "app_issue")
	oneOf(doc, path+".billing", &st.Billing, "fails", "works")
	oneOf(doc, path+".delivery", &st.Delivery, deliverOnce, deliverTwice, deliverLater, deliverNever, deliverFails)
	oneOf(doc, path+".release", &st.Release, "in_order", "reversed")
	if st.Offer != nil {
		oneOf(doc, path+".offer.type", &st.Offer.Type, "promotional", "offer_code", "win_back")
	}
	switch {
	case doc.Has(path+".transaction") && st.Transaction < 1:
		doc.Addf(path+".transaction", "counts from 1, the first of that product")
	case doc.Has(path+".expect_transaction") && st.Expected < 1:
		doc.Addf(path+".expect_transaction", "counts from 1, the first of that product")
	case doc.Has(path+".quantity") && st.Quantity < 1:
		doc.Addf(path+".quantity", "must be 1 or more")
	case doc.Has(path+".users") && (len(st.Users) < 2 || len(st.Users) > maxRacers):
		doc.Addf(path+".users", "must list from 2 to %d users", maxRacers)
	}
}
