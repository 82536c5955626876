package report

import (
	"archive/zip"
	"bytes"
	"cmp"
	"context"
	"encoding/csv"
	"encoding/xml"
	"errors"
	"fmt"
	"io"
	"math"
	"net/http"
	"slices"
	"strconv"
	"strings"
	"time"
)

const (
	ecbURL       = "https://www.ecb.europa.eu/stats/eurofxref/eurofxref-hist.zip"
	fetchTimeout = 10 * time.Second
	// maxRatesBytes is twice the ECB's largest file.
	maxRatesBytes = 16 << 20
	// rateLasts outlasts a weekend with holidays. An older rate would be a guess.
	rateLasts Day = 7
)

// euroRates has, for each currency, how many units a euro bought on each working day.
type euroRates map[string]map[Day]float64

func (r euroRates) on(currency string, day Day) (perEuro float64, known bool) {
	if currency == "EUR" {
		return 1, true
	}
	for d := day; d >= day-rateLasts && !known; d-- {
		perEuro, known = r[currency][d]
	}
	return perEuro, known
}

// note passes over what is no rate, such as the ECB's N/A, and the years before the stores opened.
func (r euroRates) note(date, currency, text string) {
	day, _ := ParseDay(date)
	rate, err := strconv.ParseFloat(strings.TrimSpace(text), 64)
	if currency = strings.TrimSpace(currency); day == 0 || err != nil || rate <= 0 || math.IsNaN(rate) || math.IsInf(rate, 0) {
		return
	}
	if r[currency] == nil {
		r[currency] = map[Day]float64{}
	}
	r[currency][day] = rate
}

func fetchRates(ctx context.Context, client *http.Client, url string) (euroRates, error) {
	ctx, cancel := context.WithTimeout(ctx, fetchTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, err
	}
	reply, err := cmp.Or(client, http.DefaultClient).Do(request)
	if err != nil {
		return nil, err
	}
	defer reply.Body.Close()
	if reply.StatusCode != http.StatusOK {
		return nil, fmt.Errorf("%s answered %d", request.URL.Host, reply.StatusCode)
	}
	rates, err := readRates(reply.Body, true)
	if err != nil {
		return nil, fmt.Errorf("%s did not answer with rates in the ECB's XML or CSV: %w", request.URL.Host, err)
	}
	return rates, nil
}

// readRates takes the ECB's XML, its CSV, or the zip file that holds the CSV.
func readRates(from io.Reader, mayUnzip bool) (euroRates, error) {
	data, err := io.ReadAll(io.LimitReader(from, maxRatesBytes+1))
	rates := euroRates{}
	switch start := bytes.TrimLeft(data, "\ufeff \t\r\n"); {
	case err != nil:
	case len(data) > maxRatesBytes:
		err = fmt.Errorf("it is over %d MB", maxRatesBytes>>20)
	case mayUnzip && bytes.HasPrefix(data, []byte("PK\x03\x04")):
		return readZip(data)
	case bytes.HasPrefix(start, []byte("<")):
		err = rates.readXML(start)
	default:
		err = rates.readCSV(start)
	}
	if err == nil && len(rates) == 0 {
		err = errors.New("it has no rate")
	}
	return rates, err
}

func readZip(data []byte) (euroRates, error) {
	archive, err := zip.NewReader(bytes.NewReader(data), int64(len(data)))
	if err != nil {
		return nil, err
	}
	i := slices.IndexFunc(archive.File, func(f *zip.File) bool { return strings.HasSuffix(f.Name, ".csv") })
	if i < 0 {
		return nil, errors.New("the zip file has no CSV")
	}
	file, err := archive.File[i].Open()
	if err != nil {
		return nil, err
	}
	defer file.Close()
	return readRates(file, false)
}

func (r euroRates) readXML(data []byte) error {
	var envelope struct {
		Days []struct {
			Date  string `xml:"time,attr"`
			Rates []struct {
				Currency string `xml:"currency,attr"`
				Rate     string `xml:"rate,attr"`
			} `xml:"Cube"`
		} `xml:"Cube>Cube"`
	}
	err := xml.Unmarshal(data, &envelope)
	for _, day := range envelope.Days {
		for _, rate := range day.Rates {
			r.note(day.Date, rate.Currency, rate.Rate)
		}
	}
	return err
}

func (r euroRates) readCSV(data []byte) error {
	rows, err := csv.NewReader(bytes.NewReader(data)).ReadAll()
	for _, row := range rows {
		for i, cell := range row[1:] {
			r.note(row[0], rows[0][i+1], cell)
		}
	}
	return err
}
