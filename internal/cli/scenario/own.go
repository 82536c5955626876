package scenario

import (
	"cmp"
	"fmt"
	"maps"
	"reflect"
	"regexp"
	"slices"

	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// This file puts a user's own products in the simulator. A catalogue need not say how Apple sells them, since purchases do.

// idHints are the words by which product ids usually tell their terms. The first that fits counts.
var idHints = []struct {
	word   *regexp.Regexp
	kind   simulator.Kind
	period simulator.Period
}{
	{regexp.MustCompile(`(?i)lifetime|forever`), simulator.NonConsumable, ""},
	{regexp.MustCompile(`(?i)year|annual`), simulator.AutoRenewable, "P1Y"},
	{regexp.MustCompile(`(?i)week`), simulator.AutoRenewable, "P1W"},
	{regexp.MustCompile(``), simulator.AutoRenewable, "P1M"},
}

// guessTerms fills in what the catalogue leaves out.
func guessTerms(id string, listed status.Product) simulator.Product {
	p := product{}.forSale(id, listed)
	for _, hint := range idHints {
		if !hint.word.MatchString(id) {
			continue
		}
		if p.Kind = cmp.Or(p.Kind, hint.kind); p.Kind == simulator.AutoRenewable || p.Kind == simulator.NonRenewing {
			p.Period = cmp.Or(p.Period, hint.period)
		}
	}
	return p
}

func terms(p simulator.Product) string {
	if p.Period == "" {
		return fmt.Sprintf("{type: %s}", p.Kind)
	}
	return fmt.Sprintf("{type: %s, duration: %s}", p.Kind, p.Period)
}

// SellAll puts the rest of the catalogue on sale, and says on which terms.
func (s *Scenario) SellAll() (guesses []string) {
	for _, id := range slices.Sorted(maps.Keys(s.project.Products)) {
		if _, sold := s.onSale[id]; sold {
			continue
		}
		if p := guessTerms(id, s.project.Products[id]); sellable(p) == nil {
			s.onSale[id] = p
			guesses = append(guesses, fmt.Sprintf("%s is sold as %s. If that is wrong, give its type and duration in the config.", id, terms(p)))
		}
	}
	return guesses
}

// Feature has one of a catalogue's products take the place of the first that the scenario buys, and says which.
// It is sold on the scenario's terms, on which the dates depend. The note is empty if no product is of the right kind.
func (s *Scenario) Feature(own status.Catalogue) (note string) {
	i := slices.IndexFunc(s.file.Steps, func(st step) bool { return len(s.project.Products[st.Buy].Entitlements) == 1 })
	if i < 0 {
		return ""
	}
	lead := s.onSale[s.file.Steps[i].Buy]
	var chosen simulator.Product
	for _, id := range slices.Sorted(maps.Keys(own)) {
		_, taken := s.file.Products[id]
		p := guessTerms(id, own[id])
		// A base plan marks a product as Google's.
		taken = taken || withoutPlan(id) != id && !s.file.Steps[i].onPlay()
		if !taken && len(own[id].Entitlements) > 0 && p.Kind == lead.Kind && (chosen.ID == "" || p.Period == lead.Period && chosen.Period != lead.Period) {
			chosen = p
		}
	}
	if chosen.ID == "" {
		return ""
	}

	// The scenario's other products unlock the user's entitlements too, in place of the one that they shared.
	entitlement := s.project.Products[lead.ID].Entitlements[0]
	rename := func(names []string) []string {
		at := slices.Index(names, entitlement)
		if at < 0 {
			return names
		}
		return slices.Compact(slices.Sorted(slices.Values(slices.Concat(names[:at], names[at+1:], own[chosen.ID].Entitlements))))
	}
	for id := range s.file.Products {
		if listed, ok := s.project.Products[id]; ok {
			listed.Entitlements = rename(listed.Entitlements)
			s.project.Products[id] = listed
		}
	}
	s.file.Products[chosen.ID] = s.file.Products[lead.ID]
	featured := lead
	featured.ID = chosen.ID
	s.onSale[chosen.ID], s.project.Products[chosen.ID] = featured, s.project.Products[lead.ID]
	for i := range s.file.Steps {
		st := &s.file.Steps[i]
		st.renameProduct(lead.ID, chosen.ID)
		if st.Expect != nil {
			st.Expect.Entitlements = rename(st.Expect.Entitlements)
		}
	}
	note = fmt.Sprintf("Your %s takes the place of %s", chosen.ID, lead.ID)
	if chosen.Period != lead.Period {
		note += fmt.Sprintf(", and is sold as %s to fit the scenario's dates", terms(lead))
	}
	return note + "."
}

func (st *step) renameProduct(from, to string) {
	if st.product() == from {
		for field, value := range reflect.ValueOf(st).Elem().Fields() {
			if key := field.Tag.Get("yaml"); key != "" && (key == st.verb || key == "product") && value.String() == from {
				value.SetString(to)
			}
		}
	}
	if st.Replacing == from {
		st.Replacing = to
	}
	if st.Expect == nil {
		return
	}
	if st.Expect.Product == from {
		st.Expect.Product = to
	}
	for _, key := range []string{"product_id", "renews_into"} {
		if st.Expect.Record[key] == from {
			st.Expect.Record[key] = to
		}
	}
}
