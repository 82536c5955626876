package openapi_test

import (
	"encoding/json"
	"maps"
	"net/http"
	"os"
	"reflect"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/getkin/kin-openapi/openapi3"

	"github.com/counterfoil-iap/counterfoil/internal/api/admin"
	"github.com/counterfoil-iap/counterfoil/internal/cli/server"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/outbox"
	"github.com/counterfoil-iap/counterfoil/internal/ledger/support"
	"github.com/counterfoil-iap/counterfoil/internal/purchase"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
)

const documentPath = "../../docs/openapi.yaml"

// node is part of a decoded document, whose shape is not known in advance.
type node = map[string]any

func load(t *testing.T, text []byte) *openapi3.T {
	t.Helper()
	doc, err := openapi3.NewLoader().LoadFromData(text)
	testenv.Check(t, err)
	testenv.Check(t, doc.Validate(t.Context()))
	return doc
}

func published(t *testing.T) *openapi3.T {
	t.Helper()
	text, err := os.ReadFile(documentPath)
	testenv.Check(t, err)
	return load(t, text)
}

// strict returns the document with every object closed. The published one leaves answers open,
// so that generated clients survive new fields, but here a field that it lacks must fail.
func strict(t *testing.T) *openapi3.T {
	t.Helper()
	text, err := json.Marshal(published(t))
	testenv.Check(t, err)
	var root node
	testenv.Check(t, json.Unmarshal(text, &root))
	closeObjects(root, root["components"].(node)["schemas"].(node))
	text, err = json.Marshal(root)
	testenv.Check(t, err)
	return load(t, text)
}

func closeObjects(value any, schemas node) {
	switch v := value.(type) {
	case []any:
		for _, element := range v {
			closeObjects(element, schemas)
		}
	case node:
		if properties, ok := v["properties"].(node); ok {
			// A closed base would refuse what its extension adds, so the two become one.
			bases, _ := v["allOf"].([]any)
			for _, ref := range bases {
				base := schemas[strings.TrimPrefix(ref.(node)["$ref"].(string), "#/components/schemas/")].(node)
				maps.Copy(properties, base["properties"].(node))
				own, _ := v["required"].([]any)
				inherited, _ := base["required"].([]any)
				v["required"] = append(append([]any{}, own...), inherited...)
			}
			delete(v, "allOf")
			if v["additionalProperties"] == nil {
				v["additionalProperties"] = false
			}
		}
		for _, member := range v {
			closeObjects(member, schemas)
		}
	}
}

// operations lists the document's, each as "METHOD path".
func operations(doc *openapi3.T) (all []string) {
	for path, item := range doc.Paths.Map() {
		for method := range item.Operations() {
			all = append(all, method+" "+path)
		}
	}
	slices.Sort(all)
	return all
}

func sameSet(t *testing.T, documented, actual []string) {
	t.Helper()
	for _, name := range actual {
		if !slices.Contains(documented, name) {
			t.Errorf("%s is not in the document", name)
		}
	}
	for _, name := range documented {
		if !slices.Contains(actual, name) {
			t.Errorf("%s is only in the document", name)
		}
	}
}

func TestEveryServedRouteIsDescribed(t *testing.T) {
	served := []string{"GET /healthz"}
	for _, route := range server.Routes(rig.New(t, rig.Options{}).Parts) {
		// The admin API's ANY routes only refuse, and so does verifyReceipt for any method but POST.
		if route.Method == "ANY" && strings.HasPrefix(route.Path, admin.Prefix) {
			continue
		}
		path := strings.TrimSuffix(strings.ReplaceAll(route.Path, "+}", "}"), "/")
		served = append(served, strings.Replace(route.Method, "ANY", http.MethodPost, 1)+" "+path)
	}
	sameSet(t, operations(published(t)), served)
}

func enum(schema *openapi3.SchemaRef) (values []string) {
	for _, value := range schema.Value.Enum {
		values = append(values, value.(string))
	}
	return values
}

func TestEveryErrorCodeAndEventTypeIsDescribed(t *testing.T) {
	schemas := published(t).Components.Schemas
	var codes, types []string
	for _, file := range []string{"api/error.go", "lambda/gateway/response.go"} {
		source, err := os.ReadFile("../../internal/" + file)
		testenv.Check(t, err)
		for _, match := range regexp.MustCompile(`(?:Code = |"code":)"(\w+)"`).FindAllSubmatch(source, -1) {
			codes = append(codes, string(match[1]))
		}
	}
	sameSet(t, enum(schemas["Error"].Value.Properties["code"]), codes)
	for _, eventType := range purchase.EventTypes() {
		types = append(types, string(eventType))
	}
	sameSet(t, enum(schemas["EventType"]), types)
}

func fieldsOf[T any]() (names []string) {
	for _, field := range reflect.VisibleFields(reflect.TypeFor[T]()) {
		if name, _, _ := strings.Cut(field.Tag.Get("json"), ","); name != "" {
			names = append(names, name)
		}
	}
	return names
}

// An optional field that no request below brings out would otherwise go unnoticed.
func TestEveryOptionalFieldIsDescribed(t *testing.T) {
	schemas := strict(t).Components.Schemas
	for name, fields := range map[string][]string{
		"Customer": fieldsOf[support.Report](), "Purchase": fieldsOf[support.Purchase](), "Period": fieldsOf[support.Period](),
		"Transaction": fieldsOf[support.Transaction](), "Event": fieldsOf[purchase.Event](), "Subscriptions": fieldsOf[outbox.Customer](),
		"Inspection": fieldsOf[admin.Inspection](), "Project": fieldsOf[admin.Project](), "Changed": fieldsOf[admin.Changed](),
	} {
		t.Run(name, func(t *testing.T) { sameSet(t, slices.Collect(maps.Keys(schemas[name].Value.Properties)), fields) })
	}
}
