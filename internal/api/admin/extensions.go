package admin

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"maps"
	"net/http"
	"slices"
	"strconv"
	"strings"

	"github.com/google/uuid"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/isotime"
	"github.com/counterfoil-iap/counterfoil/shared/serverapi"
)

type massExtendBody struct {
	extendBody
	ProductID string `json:"product_id"`
	// Storefronts are three-letter country codes. Absent means all.
	Storefronts []string `json:"storefronts"`
}

// MassExtension is how an extension of all of a product's subscriptions stands. The date and counts come once it is complete.
type MassExtension struct {
	RequestID    string       `json:"request_id"`
	ProductID    string       `json:"product_id"`
	Environment  string       `json:"environment"`
	Complete     bool         `json:"complete"`
	CompleteDate isotime.Time `json:"complete_date,omitempty"`
	Succeeded    int64        `json:"succeeded"`
	Failed       int64        `json:"failed"`
}

// extension checks a body, and returns what to ask of Apple but for the request id.
func (b extendBody) extension() (serverapi.Extension, error) {
	reason := cmp.Or(b.ReasonCode, "undeclared")
	return serverapi.Extension{Days: b.Days, Reason: extendReasons[reason]}, cmp.Or(
		expect(b.Days >= 1 && b.Days <= 90, "days", "Required: a whole number from 1 to 90"),
		oneOf("reason_code", reason, slices.Sorted(maps.Keys(extendReasons))...))
}

func checkStorefronts(codes []string) error {
	for i, code := range codes {
		if len(code) != 3 || strings.Trim(code, "ABCDEFGHIJKLMNOPQRSTUVWXYZ") != "" {
			return api.Invalid("Expected a three-letter country code in capitals, like USA", "storefronts", strconv.Itoa(i))
		}
	}
	// An empty list must not widen to everyone, since an extension cannot be undone.
	return expect(codes == nil || len(codes) > 0, "storefronts", "Name at least one, or leave the field out for all")
}

func extendAll(c *call) error {
	body, err := readBody[massExtendBody](c)
	key, badKey := c.idempotencyKey()
	extension, badBody := body.extension()
	if err := cmp.Or(err, badKey, required(body.ProductID, "product_id"), badBody, checkStorefronts(body.Storefronts)); err != nil {
		return err
	}
	client, environment, err := c.queriedClient()
	if err != nil {
		return err
	}
	// Apple wants a UUID. Deriving it makes a retry the same request.
	extension.RequestID = uuid.NewSHA1(uuid.NameSpaceOID, fmt.Appendf(nil, "%s\x00%s\x00%s", c.project.ID, body.ProductID, key)).String()
	c.Note("request_identifier", extension.RequestID)
	ctx, cancel := context.WithTimeout(c.Context(), changeTimeout)
	defer cancel()
	if err := client.ExtendAll(ctx, serverapi.MassExtension{Extension: extension, ProductID: body.ProductID, Storefronts: body.Storefronts}); err != nil {
		return c.fromChange(err, "Send the same request with the same Idempotency-Key: Apple will not extend twice.")
	}
	return api.JSON(c.Call, http.StatusAccepted, MassExtension{RequestID: extension.RequestID, ProductID: body.ProductID, Environment: environment})
}

func getMassExtension(c *call) error {
	id, product := c.Param("requestId"), c.query.Get("product_id")
	if err := cmp.Or(expect(schema.IsUUID(id), "requestId", "Expected the request_id of the extension, a UUID"), required(product, "product_id")); err != nil {
		return err
	}
	client, environment, err := c.queriedClient()
	if err != nil {
		return err
	}
	progress, err := client.MassExtensionStatus(c.Context(), product, id)
	if e, ok := errors.AsType[*serverapi.Error](err); ok && e.Code == serverapi.CodeExtensionRequestNotFound {
		return api.NotFound("Apple knows no such extension.", "Give the same product_id, environment and bundle_id as the request had.")
	}
	if err != nil {
		return fromApple(err)
	}
	return answer(c, MassExtension{
		RequestID: id, ProductID: product, Environment: environment, Complete: progress.Complete,
		CompleteDate: isotime.Time(progress.CompleteDate), Succeeded: progress.SucceededCount, Failed: progress.FailedCount,
	}, nil)
}
