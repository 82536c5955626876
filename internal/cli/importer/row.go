package importer

import (
	"errors"
	"fmt"
	"regexp"
	"slices"
	"strings"
	"unicode"

	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
)

// row is one line of a file, whatever its format.
type row struct {
	line, size  int
	user, id    field
	proofs      []string
	environment string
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

// The names of columns and keys, as [fold] leaves them. Where a file has several, the earliest here counts.
var (
	userNames = []string{
		"userid", "appuserid", "customeruserid", "externaluserid", "customerid", "accountid", "subscriberid",
		"user", "uid", "customer", "rcoriginalappuserid", "originalappuserid", "username", "email",
	}
	proofNames = []string{
		"signedtransactioninfo", "signedtransaction", "jws", "jwsrepresentation", "transactionjws", "receiptdata", "receipt",
		"appreceipt", "latestreceipt", "receiptbase64", "base64receipt", "transactionreceipt", "fetchtoken", "proof",
	}
	idNames = []string{
		"originaltransactionid", "originaltransactionidentifier", "originalstoretransactionid", "storeoriginaltransactionid",
		"originaltxid", "originaltxnid", "originalid", "transactionid", "transactionidentifier", "storetransactionid",
	}
	environmentNames = []string{"environment"}
)

// fold makes "User ID", "user_id" and "userId" one name.
func fold(name string) string {
	return strings.Map(func(r rune) rune {
		if unicode.IsLetter(r) || unicode.IsDigit(r) {
			return unicode.ToLower(r)
		}
		return -1
	}, name)
}

// layout says where a row's values are, by position. User is -1 where there is none.
type layout struct {
	user                      int
	proofs, ids, environments []int
}

func findLayout(names []string, userColumn string) (layout, error) {
	folded := make([]string, len(names))
	for i, name := range names {
		folded[i] = fold(name)
	}
	l := layout{user: -1, proofs: positions(folded, proofNames), ids: positions(folded, idNames), environments: positions(folded, environmentNames)}
	users := positions(folded, userNames)
	if userColumn != "" {
		users = positions(folded, []string{fold(userColumn)})
	}
	if len(users) > 0 {
		l.user = users[0]
	}
	if len(users) > 1 && folded[users[0]] == folded[users[1]] {
		return l, fmt.Errorf("%q and %q both name the user id: remove one", names[users[0]], names[users[1]])
	}
	return l, nil
}

func positions(names, wanted []string) (found []int) {
	for _, want := range wanted {
		for i, name := range names {
			if name == want {
				found = append(found, i)
			}
		}
	}
	return found
}

func (l layout) values() []int { return slices.Concat(l.proofs, l.ids) }

// fill reads a row's values. A missing one has no text.
func (l layout) fill(r *row, at func(int) field) {
	if l.user >= 0 {
		r.user = at(l.user)
	}
	for _, i := range l.proofs {
		if proof := at(i).text; proof != "" {
			r.proofs = append(r.proofs, proof)
		}
	}
	for _, i := range l.ids {
		if r.id.text == "" {
			r.id = at(i)
		}
	}
	for _, i := range l.environments {
		r.environment = at(i).text
	}
}

var (
	digits     = regexp.MustCompile(`^\d+$`)
	scientific = regexp.MustCompile(`(?i)^\d+([.,]\d+)?e[+-]?\d+$`)
	separated  = regexp.MustCompile(`^\d{1,3}([,.'’\pZ]\d{3})+([.,]\d+)?$`)
	decimal    = regexp.MustCompile(`^\d+[.,]\d+$`)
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
	case len(r.proofs) == 0 && r.id.text == "":
		return errors.New("the row has no receipt, JWS or original transaction id")
	case r.user.text == "" && !allowUnowned:
		return errors.New("the row has no user id; --allow-unowned records such a purchase with no owner")
	case r.user.damagedAsUser():
		return fmt.Errorf("the user id %s looks like a number that a spreadsheet has changed: %s; if it is right, put an apostrophe before it", r.user.text, exportAgain)
	case r.user.hasControls():
		return errors.New("the user id has a line break or a control character, as a stray quote or padding leaves; if it is right, put an apostrophe before it")
	case r.user.text != "":
		if err := schema.CheckUserID(r.user.text); err != nil {
			return err
		}
	}
	if len(r.proofs) > 0 {
		return nil
	}
	return checkID(r.id.text)
}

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
		if len(rows[i].proofs) == 0 {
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
