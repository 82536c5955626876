package server_test

import (
	"bytes"
	"compress/gzip"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/aws/aws-sdk-go-v2/service/dynamodb"
	"github.com/aws/aws-sdk-go-v2/service/dynamodb/types"

	"github.com/counterfoil-iap/counterfoil/internal/cli/backup"
	"github.com/counterfoil-iap/counterfoil/internal/config"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/report"
	"github.com/counterfoil-iap/counterfoil/internal/storage"
	"github.com/counterfoil-iap/counterfoil/internal/storage/bolt"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/dynamotest"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/playsim"
)

// recording is what a data set must answer. The exchanges are in order, and some change the data.
type recording struct {
	Root      string
	Now       time.Time
	Exchanges []exchange
}

type exchange struct {
	Method, Target, Body string
	Status               int
	Answer               json.RawMessage
}

// attribute is a DynamoDB value as the API writes it, so that the data set does not depend on our adapter.
type attribute struct {
	S, N *string `json:",omitempty"`
	B    []byte  `json:",omitempty"`
}

func (a attribute) value() types.AttributeValue {
	switch {
	case a.S != nil:
		return &types.AttributeValueMemberS{Value: *a.S}
	case a.N != nil:
		return &types.AttributeValueMemberN{Value: *a.N}
	}
	return &types.AttributeValueMemberB{Value: a.B}
}

func unzipped(t *testing.T, path string) []byte {
	file, err := os.Open(path)
	testenv.Check(t, err)
	defer file.Close()
	r, err := gzip.NewReader(file)
	testenv.Check(t, err)
	data, err := io.ReadAll(r)
	testenv.Check(t, err)
	return data
}

func recorded(t *testing.T, s storage.Table, rec *recording) *rig.Rig {
	r := rig.New(t, rig.Options{
		Table: s, Now: func() time.Time { return rec.Now }, Google: func(*playsim.Config) {},
		Project: func(p *config.Project) {
			p.TestRoots, p.AppStoreAPI, p.AppleURLs = []string{rec.Root}, nil, config.AppleURLs{}
		},
	})
	// Google has forgotten every token, so all that is known of one is what is stored.
	r.Google.Inject(playsim.Fault{Endpoint: playsim.GetSubscription, Status: http.StatusGone})
	return r
}

func (e exchange) send(r *rig.Rig) rig.Reply {
	return r.Do(e.Method, e.Target, []byte(e.Body), "Authorization", "Bearer "+rig.SecretKey, "Idempotency-Key", "first")
}

var openers = map[string]func(*testing.T, []byte) storage.Table{
	"bbolt.db.gz": func(t *testing.T, data []byte) storage.Table {
		path := filepath.Join(t.TempDir(), "data.db")
		testenv.Check(t, os.WriteFile(path, data, 0o600))
		s, err := bolt.Open(path)
		testenv.Check(t, err)
		t.Cleanup(func() { s.Close() })
		return s
	},
	"dynamodb.json.gz": func(t *testing.T, data []byte) storage.Table {
		table := dynamotest.New(t)
		var items []map[string]attribute
		testenv.Check(t, json.Unmarshal(data, &items))
		for _, item := range items {
			put := &dynamodb.PutItemInput{TableName: &table.Name, Item: map[string]types.AttributeValue{}}
			for name, a := range item {
				put.Item[name] = a.value()
			}
			_, err := table.Client.PutItem(t.Context(), put)
			testenv.Check(t, err)
		}
		return table.Store
	},
	"export.jsonl.gz": func(t *testing.T, data []byte) storage.Table {
		s := rig.Bolt(t)
		_, err := backup.Restore(t.Context(), bytes.NewReader(data), s, backup.Options{})
		testenv.Check(t, err)
		return s
	},
}

func TestEveryReleasedFormatGivesItsAnswers(t *testing.T) {
	folders, _ := filepath.Glob("testdata/format*")
	if len(folders) != storage.Format {
		t.Fatalf("format %d has data sets %v: see TestRecordThisFormat", storage.Format, folders)
	}
	for _, folder := range folders {
		var rec recording
		testenv.Check(t, json.Unmarshal(unzipped(t, filepath.Join(folder, "answers.json.gz")), &rec))
		for file, open := range openers {
			t.Run(filepath.Base(folder)+"/"+file, func(t *testing.T) {
				r := recorded(t, open(t, unzipped(t, filepath.Join(folder, file))), &rec)
				figures := testenv.Must(report.Now(t.Context(), r.Env, r.Project, report.Selection{}))
				if figures.Total.Revenue <= 0 || figures.Total.NewSubscriptions == 0 || len(figures.Warnings) > 0 {
					t.Errorf("its sales do not count: %+v %v", figures.Total, figures.Warnings)
				}
				for _, e := range rec.Exchanges {
					if reply := e.send(r); reply.Status != e.Status || !covers(reply.Body, e.Answer) {
						t.Errorf("%s %s:\n got %s\nwant %d %s", e.Method, e.Target, reply, e.Status, e.Answer)
					}
				}
			})
		}
	}
}

// covers reports whether got has all that want has. Later releases may add fields, and reword sentences.
func covers(got, want json.RawMessage) bool {
	var gotFields, wantFields map[string]json.RawMessage
	var gotList, wantList []json.RawMessage
	switch {
	case bytes.HasPrefix(want, []byte("{")) && json.Unmarshal(want, &wantFields) == nil && json.Unmarshal(got, &gotFields) == nil:
		for name := range wantFields {
			if !slices.Contains([]string{"summary", "error", "suggestion"}, name) && !covers(gotFields[name], wantFields[name]) {
				return false
			}
		}
		return true
	case bytes.HasPrefix(want, []byte("[")) && json.Unmarshal(want, &wantList) == nil && json.Unmarshal(got, &gotList) == nil:
		return slices.EqualFunc(gotList, wantList, covers)
	}
	return bytes.Equal(got, want)
}

func TestAnItemOfANewerFormatIsRefusedAndKept(t *testing.T) {
	table := dynamotest.New(t)
	r := rig.New(t, rig.Options{Table: table.Store, Simulator: undelivered})
	bought := r.Buy("ann", rig.Monthly)
	future := func(key storage.Key) map[string]types.AttributeValue {
		return map[string]types.AttributeValue{
			"pk": attribute{S: &key.Partition}.value(), "sk": attribute{S: &key.Sort}.value(),
			"v": attribute{N: new("7")}.value(), "f": attribute{N: new("999")}.value(), "d": attribute{B: []byte("new")}.value(),
		}
	}
	// A view is written without being read, so only the write's own condition protects it.
	view := schema.Customer{Project: r.Project.ID, User: "ann"}.View(r.PurchaseID(bought), "")
	_, err := table.Client.PutItem(t.Context(), &dynamodb.PutItemInput{TableName: &table.Name, Item: future(view)})
	testenv.Check(t, err)

	r.Apple.Advance(31 * 24 * time.Hour)
	renewal, query := lastNotification(t, r)(), r.Do(http.MethodGet, "/v1/subscriptions/"+rig.PublicKey+"/ann", nil)
	_, err = table.Store.Get(t.Context(), view)
	if renewal.Code() != "UNAVAILABLE" || query.Code() != "UNAVAILABLE" || err == nil || strings.Count(r.Log(), "newer format") != 2 {
		t.Fatalf("%s, %s, %v\n%s", renewal, query, err, r.Log())
	}
}
