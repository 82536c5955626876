package scenario

import (
	"cmp"
	"errors"
	"maps"
	"slices"

	"github.com/counterfoil-iap/counterfoil/internal/text/yamlfile"
	"github.com/counterfoil-iap/counterfoil/shared/signtest"
	"github.com/counterfoil-iap/counterfoil/shared/simulator"
	"github.com/counterfoil-iap/counterfoil/shared/status"
)

// product is what App Store Connect or Play Console knows of a product, and perhaps its line in the catalogue.
type product struct {
	Type          simulator.Kind `yaml:"type"`
	Period        length         `yaml:"period"`
	Group         string         `yaml:"group"`
	Level         int            `yaml:"level"`
	Price         price          `yaml:"price"`
	MonthlyPrice  price          `yaml:"monthly_price"`
	Intro         *discount      `yaml:"intro"`
	FamilySharing bool           `yaml:"family_sharing"`
	Prepaid       bool           `yaml:"prepaid"`
	Installments  int            `yaml:"installments"`

	Entitlements []string         `yaml:"entitlements"`
	Credits      map[string]int64 `yaml:"credits"`
}

// discount is the terms of an offer. With no price it is free.
type discount struct {
	Period  length `yaml:"period"`
	Periods int    `yaml:"periods"`
	Price   price  `yaml:"price"`
}

func (d discount) offer(kind simulator.OfferType, id string) simulator.Offer {
	return simulator.Offer{Type: kind, ID: id, Period: d.Period.period(), Periods: d.Periods, Price: int64(d.Price)}
}

const defaultPrice price = 4990

// listProducts puts on sale the scenario's products, and those that the catalogue says enough about.
func (s *Scenario) listProducts(doc *yamlfile.Document) {
	catalogue := status.Catalogue{}
	maps.Copy(catalogue, s.project.Products)
	s.project.Products, s.onSale = catalogue, map[string]simulator.Product{}
	for id, listed := range catalogue {
		if p := (product{}).forSale(id, listed); sellable(p) == nil {
			s.onSale[id] = p
		}
	}
	for _, id := range slices.Sorted(maps.Keys(s.file.Products)) {
		own, path := s.file.Products[id], "products."+id
		if own.Type != "" {
			oneOf(doc, path+".type", &own.Type,
				simulator.AutoRenewable, simulator.NonRenewing, simulator.NonConsumable, simulator.Consumable, simulator.FreeSubscription)
		}
		p := own.forSale(id, catalogue.Of(id))
		if err := sellable(p); err != nil && doc.Err() == nil {
			doc.Addf(path, "%v", err)
		}
		if s.onSale[id] = p; own.Entitlements != nil || own.Credits != nil {
			catalogue[id] = own.inCatalogue(p)
		}
	}
}

// OnSale lists the ids of the products that can be bought.
func (s *Scenario) OnSale() []string { return slices.Sorted(maps.Keys(s.onSale)) }

func (p product) forSale(id string, listed status.Product) simulator.Product {
	sold := simulator.Product{
		ID: id, Kind: cmp.Or(p.Type, simulator.Kind(listed.Kind)), Period: cmp.Or(p.Period, length{listed.Duration}).period(),
		Group: cmp.Or(p.Group, listed.Group), Level: cmp.Or(p.Level, 1), Price: int64(cmp.Or(p.Price, defaultPrice)), FamilyShareable: p.FamilySharing,
		MonthlyPrice: int64(p.MonthlyPrice),
	}
	switch {
	case sold.Kind != "":
	case len(p.Credits)+len(listed.Credits) > 0:
		sold.Kind = simulator.Consumable
	case !listed.Duration.IsZero():
		sold.Kind = simulator.NonRenewing
	case sold.Period != "":
		sold.Kind = simulator.AutoRenewable
	}
	if sold.Kind == simulator.FreeSubscription {
		sold.Price = 0
	}
	if p.Intro != nil {
		sold.Intro = new(p.Intro.offer(simulator.Introductory, ""))
	}
	return sold
}

func (p product) inCatalogue(sold simulator.Product) status.Product {
	listed := status.Product{Entitlements: p.Entitlements, Credits: p.Credits, Group: sold.Group}
	if sold.Kind == simulator.NonRenewing {
		listed.Duration, _ = status.ParseDuration(string(sold.Period)) // the simulator's periods are all ISO 8601
	}
	return listed
}

var errUnknownKind = errors.New("needs its period, like {period: 1 month}, or its type, like {type: non_consumable}")

// sellable asks the simulator, which signs nothing until something is bought.
func sellable(p simulator.Product) error {
	if p.Kind == "" || p.Period == "" && (p.Kind == simulator.AutoRenewable || p.Kind == simulator.NonRenewing) {
		return errUnknownKind
	}
	_, err := simulator.New(simulator.Config{Signer: new(signtest.Signer), BundleID: "check", Products: []simulator.Product{p}})
	if cause := errors.Unwrap(errors.Unwrap(err)); cause != nil {
		return cause
	}
	return err
}

func (s *Scenario) checkProduct(doc *yamlfile.Document, path, id string) {
	_, onSale := s.onSale[id]
	_, listed := s.project.Products.Find(id)
	known := slices.Concat(slices.Sorted(maps.Keys(s.onSale)), slices.Sorted(maps.Keys(s.project.Products)))
	switch {
	case onSale:
	case listed:
		doc.Addf(path, "the catalogue does not say how the store sells %q: under products, it %v", id, errUnknownKind)
	case len(known) == 0:
		doc.Addf(path, "unknown product %.100q; list it under products, or name a config that has it with --config", id)
	default:
		doc.Addf(path, "unknown product %.100q; the nearest known product is %q", id, yamlfile.Nearest(id, known))
	}
}
