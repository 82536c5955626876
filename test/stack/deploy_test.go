package stack_test

import (
	"encoding/json"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/testenv"
)

type declared struct {
	Type, DeletionPolicy, UpdateReplacePolicy, Condition string
	Properties                                           map[string]json.RawMessage
}

func declarations(t *testing.T) map[string]declared {
	var template struct{ Resources map[string]declared }
	testenv.Template(t, &template)
	return template.Resources
}

// CloudFormation deletes a resource whose logical id goes, and replaces one that gains a name.
func TestAnExistingStackKeepsItsURLTableAndLogs(t *testing.T) {
	all := declarations(t)
	kept := map[string]string{"Api": "AWS::Serverless::HttpApi", "Table": "AWS::DynamoDB::Table"}
	for _, name := range strings.Fields("Api Receipts Notifications Entitlements Reverify Admin Webhooks") {
		kept[name+"Logs"] = "AWS::Logs::LogGroup"
	}
	for id, kind := range kept {
		r := all[id]
		if r.Type != kind || r.Condition != "" || r.Properties["LogGroupName"] != nil || r.Properties["TableName"] != nil || r.Properties["StageName"] != nil {
			t.Errorf("%s would be replaced or deleted: %s", id, r)
		}
	}
}

func TestAFirstCreateHasNoTraps(t *testing.T) {
	all := declarations(t)
	if table := all["Table"]; table.DeletionPolicy != "RetainExceptOnCreate" || table.UpdateReplacePolicy != "Retain" {
		t.Errorf("the table must outlive everything but a failed first create: %s, %s", table.DeletionPolicy, table.UpdateReplacePolicy)
	}
	if all["Api"].Properties["FailOnWarnings"] != nil {
		t.Error("API Gateway may warn of the OpenAPI document that SAM generates")
	}
	var log struct{ DestinationArn string }
	testenv.Check(t, json.Unmarshal(all["Api"].Properties["AccessLogSettings"], &log))
	if !strings.HasSuffix(log.DestinationArn, ":log-group:${ApiAccessLogs}") ||
		!strings.HasPrefix(string(all["ApiAccessLogs"].Properties["LogGroupName"]), `"/aws/vendedlogs/`) {
		t.Errorf("the access log must go under /aws/vendedlogs/, by an ARN with no :* at its end: %s", log.DestinationArn)
	}
}

func TestEveryURLFollowsTheCustomDomain(t *testing.T) {
	var template struct {
		Outputs map[string]struct{ Value json.RawMessage }
	}
	testenv.Template(t, &template)
	for name, output := range template.Outputs {
		if !strings.HasSuffix(name, "Url") {
			continue
		}
		var choice [3]string
		err := json.Unmarshal(output.Value, &choice)
		path, custom := strings.CutPrefix(choice[1], "https://${DomainName}")
		if err != nil || choice[0] != "HasDomain" || !custom || choice[2] != "https://${Api}.execute-api.${AWS::Region}.${AWS::URLSuffix}"+path {
			t.Errorf("%s is %s", name, output.Value)
		}
	}
	if all := declarations(t); all["Domain"].Condition != "HasDomain" || all["DomainMapping"].Condition != "HasDomain" {
		t.Error("the domain must be optional")
	}
}

func TestTheLocalTableIsTheTemplates(t *testing.T) {
	var local map[string]any
	testenv.Check(t, json.Unmarshal(testenv.Must(os.ReadFile(filepath.Join(testenv.Root(t), "events", "table.json"))), &local))
	for _, name := range []string{"AttributeDefinitions", "KeySchema", "GlobalSecondaryIndexes"} {
		var want any
		testenv.Check(t, json.Unmarshal(declarations(t)["Table"].Properties[name], &want))
		if !reflect.DeepEqual(local[name], want) {
			t.Errorf("%s: got %v, want %v", name, local[name], want)
		}
	}
}
