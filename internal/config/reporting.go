package config

import (
	"maps"
	"slices"
	"strings"
)

// Reporting says in what currency the figures are, and how others convert to it.
type Reporting struct {
	// Currency is USD when empty.
	Currency string `yaml:"currency"`
	// Rates say what one unit of a currency is worth, in place of a fetched rate.
	Rates map[string]float64 `yaml:"rates"`
	// RatesURL replaces the address of the ECB's history of rates.
	RatesURL string `yaml:"rates_url"`
}

// maxRate keeps converted amounts far from overflow.
const maxRate = 1e7

func (c *checker) reporting(at string, r Reporting) {
	code := func(at, text string) {
		if len(text) != 3 || strings.Trim(text, "ABCDEFGHIJKLMNOPQRSTUVWXYZ") != "" {
			c.Addf(at, "must be a currency's three capital letters, like USD")
		}
	}
	if r.Currency != "" {
		code(at+".currency", r.Currency)
	}
	for _, currency := range slices.Sorted(maps.Keys(r.Rates)) {
		code(at+".rates."+currency, currency)
		if usable := r.Rates[currency] > 0 && r.Rates[currency] <= maxRate; !usable {
			c.Addf(at+".rates."+currency, "must be what one unit is worth in the reporting currency, above 0, like 1.17")
		}
	}
	c.url(at+".rates_url", r.RatesURL)
}
