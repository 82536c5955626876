package importer

import (
	"cmp"
	"errors"
	"fmt"
	"regexp"
	"strings"
	"unicode"

	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// row is one line of a file, whatever its format.
type row struct {
	line, size  int
	user, id    field
	proofs      []string
	environment string
	// store is where it was sold, and token Google's purchase token.
	store, token string
	// order is the id of this one payment, where id is that of the first.
	order string
	// otherUser is RevenueCat's other id for the customer, where that is one of the app's own too.
	otherUser string
	access    access
	// problem says why the row cannot be read.
	problem error

	// cells or text is the row as it came, for the file of failures.
	cells []string
	text  string
}

// field is a value that a spreadsheet may have damaged, unless it is exact.
type field struct {
	text  string
	exact bool
}

var (
	digits     = regexp.MustCompile(`^\d+$`)
	scientific = regexp.MustCompile(`(?i)^\d+([.,]\d+)?e[+-]?\d+$`)
	separated  = regexp.MustCompile(`^\d{1,3}([,.'’\pZ]\d{3})+([.,]\d+)?$`)
	decimal    = regexp.MustCompile(`^\d+[.,]\d+$`)
	playID     = regexp.MustCompile(`^[\w.:=+/-]+$`)
	// What Python, R, JavaScript, Swift, SQL and spreadsheets write for nothing, and what apps send before a sign-in.
	placeholder = regexp.MustCompile(`(?i)^(nan|nat|none|null|nil|undefined|n/?a|<(na|nil|null)>|\(null\)|\[object object\]|\[\]|\{\}|-+|` +
		`#(n/a|ref!|value!|name\?|null!|num!|div/0!|error!)|unknown|unidentified|anonymous|guest|no_user)$`)
	// A user id is any text, so less is taken for damage: 12e45 is a fair one in hex.
	damagedUser = regexp.MustCompile(`(?i)^(\d([.,]\d+)?e\+\d+|\d[.,]\d+e\d+|\d+[.,]00?|\d{1,3}(,\d{3})+|[1-9]\d{14}0{3,})$`)
)

// spreadsheetDigits is how many digits of a number a spreadsheet keeps. It turns the rest into zeros.
const spreadsheetDigits = 15

const exportAgain = "take it from its source again, and format the column as text before a spreadsheet opens it"

// check says why a row cannot be imported, as far as its text shows.
func (r *row) check(allowUnowned bool) error {
	switch {
	case r.problem != nil:
		return r.problem
	case len(r.proofs) == 0 && r.id.text == "" && r.token == "":
		return errors.New("the row has no receipt, JWS, transaction id or purchase token")
	}
	if err := r.checkUser(allowUnowned); err != nil || len(r.proofs) > 0 {
		return err
	}
	switch r.store {
	case purchase.AppStore:
		return checkID(r.id.text)
	case purchase.PlayStore:
		if text := cmp.Or(r.token, r.id.text); !playID.MatchString(text) {
			return fmt.Errorf("%.30q is neither a purchase token nor an order id, like GPA.1234-5678-9012-34567", text)
		}
	}
	return nil
}

func (r *row) checkUser(allowUnowned bool) error {
	switch {
	case r.user.text == "" && !allowUnowned:
		return errors.New("the row has no user id; --allow-unowned records such a purchase with no owner")
	case r.user.placeholder():
		return fmt.Errorf(`the user id %[1]q is what a program writes for a missing value; if it is right, write ="%[1]s" in a CSV file`, r.user.text)
	case r.user.damagedAsUser():
		return fmt.Errorf("the user id %s looks like a number that a spreadsheet has changed: %s; if it is right, put an apostrophe before it", r.user.text, exportAgain)
	case r.user.hasControls():
		return errors.New("the user id has a line break or a control character, as a stray quote or padding leaves; if it is right, put an apostrophe before it")
	case r.user.text != "":
		return schema.CheckUserID(r.user.text)
	}
	return nil
}

// placeholder reports an id that many customers would share, so that each would get all their purchases.
func (f field) placeholder() bool { return !f.exact && placeholder.MatchString(f.text) }

func (f field) damagedAsUser() bool { return !f.exact && damagedUser.MatchString(f.text) }

func (f field) hasControls() bool { return !f.exact && strings.ContainsFunc(f.text, unicode.IsControl) }

func checkID(id string) error {
	var damage string
	switch {
	case len(id) > 64:
		return errors.New("the transaction id is too long to be one; a receipt or a JWS goes under receipt_data or signed_transaction_info")
	case digits.MatchString(id):
		return nil
	case scientific.MatchString(id):
		damage = "is in scientific notation, so a spreadsheet has lost its last digits"
	case separated.MatchString(id):
		damage = "has thousands separators, so a spreadsheet has held it as a number and may have rounded it"
	case decimal.MatchString(id):
		damage = "has a decimal part, so it has been held as a floating-point number and may have been rounded"
	default:
		return fmt.Errorf("the transaction id %q is not made of digits", id)
	}
	return fmt.Errorf("the transaction id %s %s: %s", id, damage, exportAgain)
}

// long reports an id of which a spreadsheet would have zeroed the end, and zeroed that it ends so.
func (f field) long() (long, zeroed bool) {
	if f.exact || len(f.text) <= spreadsheetDigits || !digits.MatchString(f.text) {
		return false, false
	}
	return true, strings.Trim(f.text[spreadsheetDigits:], "0") == ""
}

// zeroedEvidence is how many different ids must all end in zero. By chance, one file in a million has that.
const zeroedEvidence = 6

// checkZeroed looks for damage that no single row shows, since one real id in ten ends in zero.
func checkZeroed(rows []row) error {
	var users, ids []field
	for i := range rows {
		users = append(users, rows[i].user)
		if len(rows[i].proofs) == 0 && rows[i].store == purchase.AppStore {
			ids = append(ids, rows[i].id)
		}
	}
	what, example := "transaction", allZeroed(ids)
	if example == "" {
		what, example = "user", allZeroed(users)
	}
	if example == "" {
		return nil
	}
	return fmt.Errorf("every long %s id at the start of the file ends in 0, like %s, as happens when a spreadsheet keeps only %d digits; nothing was imported: %s",
		what, example, spreadsheetDigits, exportAgain)
}

func allZeroed(column []field) (example string) {
	seen := map[string]bool{}
	for _, f := range column {
		switch long, zeroed := f.long(); {
		case zeroed:
			seen[f.text], example = true, f.text
		case long:
			return ""
		}
	}
	if len(seen) < zeroedEvidence {
		return ""
	}
	return example
}
