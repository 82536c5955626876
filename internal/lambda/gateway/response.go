package gateway

import (
	"bytes"
	"encoding/base64"
	"encoding/json"
	"net/http"
	"strings"
	"unicode/utf8"

	"github.com/aws/aws-lambda-go/events"
)

// Lambda's limit on an answer, counted after the body has been quoted as JSON, less room for the request id.
const maxResponseBytes = 6<<20 - 256

const (
	badBody = `{"error":"The event's body is marked as base64 and is not.","code":"VALIDATION_ERROR",` +
		`"suggestion":"Encode the body, or set isBase64Encoded to false."}`
	answerTooLarge = `{"error":"The answer is larger than the 6 MB that Lambda can return.","code":"RESPONSE_TOO_LARGE",` +
		`"suggestion":"Ask for less at a time, or use the command line."}`
)

func failure(status int, body string) events.APIGatewayV2HTTPResponse {
	return events.APIGatewayV2HTTPResponse{StatusCode: status, Headers: map[string]string{"Content-Type": "application/json"}, Body: body}
}

// responseWriter gathers an answer by the rules of net/http's server.
type responseWriter struct {
	header http.Header
	sent   http.Header // as it was at WriteHeader
	status int
	body   bytes.Buffer
}

func (w *responseWriter) Header() http.Header { return w.header }

func (w *responseWriter) WriteHeader(status int) {
	if w.status == 0 && status >= http.StatusOK {
		w.status, w.sent = status, w.header.Clone()
	}
}

func (w *responseWriter) Write(p []byte) (int, error) {
	w.WriteHeader(http.StatusOK)
	return w.body.Write(p)
}

func (w *responseWriter) response() events.APIGatewayV2HTTPResponse {
	w.WriteHeader(http.StatusOK)
	body := w.body.Bytes()
	if _, set := w.sent["Content-Type"]; !set && len(body) > 0 {
		w.sent.Set("Content-Type", http.DetectContentType(body))
	}
	response := events.APIGatewayV2HTTPResponse{StatusCode: w.status, Headers: map[string]string{}, Cookies: w.sent["Set-Cookie"]}
	w.sent.Del("Set-Cookie")
	for name, values := range w.sent {
		response.Headers[name] = strings.Join(values, ", ")
	}
	if utf8.Valid(body) {
		response.Body = string(body)
	} else {
		response.Body, response.IsBase64Encoded = base64.StdEncoding.EncodeToString(body), true
	}
	return response
}

func fits(response events.APIGatewayV2HTTPResponse) bool {
	const surelyFits = maxResponseBytes / 8 // quoting makes at most six bytes of one
	if len(response.Body) < surelyFits {
		return true
	}
	var encoded bytes.Buffer
	encoder := json.NewEncoder(&encoded)
	encoder.SetEscapeHTML(false) // as the Lambda runtime encodes
	return encoder.Encode(response) == nil && encoded.Len() <= maxResponseBytes
}
