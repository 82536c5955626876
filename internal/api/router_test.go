package api_test

import (
	"bytes"
	"encoding/json"
	"errors"
	"log/slog"
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/process"
)

func TestEachRequestGetsOneAnswerAndOneLogLine(t *testing.T) {
	var log bytes.Buffer
	router := api.NewRouter(&process.Env{Now: time.Now, Log: slog.New(slog.NewJSONHandler(&log, nil))}, []api.Route{
		{Method: "GET", Path: "/users/{userId+}", Handle: func(c *api.Call) error { return api.JSON(c, http.StatusOK, c.Param("userId")) }},
		{Method: "GET", Path: "/down", Handle: func(*api.Call) error { return errors.New("table on fire") }},
		{Method: "GET", Path: "/bug", Handle: func(*api.Call) error { panic("oops") }},
		{Method: "GET", Path: "/slow", Timeout: time.Millisecond, Handle: func(c *api.Call) error { <-c.Context().Done(); return c.Context().Err() }},
	})
	for _, c := range []struct {
		method, path, id string
		status           int
		body, logged     string
	}{
		{"GET", "/users/ann@example.com//x", "req-1", 200, `"ann@example.com//x"`, `"route":"/users/{userId+}"`},
		{"POST", "/users/ann", "", 405, "METHOD_NOT_ALLOWED", ""},
		{"GET", "/users/", "a\tb", 404, "NOT_FOUND", ""},
		{"GET", "/down", "", 503, "UNAVAILABLE", "table on fire"},
		{"GET", "/slow", "", 503, "UNAVAILABLE", "deadline"},
		{"GET", "/bug", "", 500, "INTERNAL_ERROR", "oops"},
	} {
		log.Reset()
		w, request := httptest.NewRecorder(), httptest.NewRequest(c.method, c.path, nil)
		request.Header.Set("X-Request-Id", c.id)
		router.ServeHTTP(w, request)

		var line struct {
			RequestID string `json:"request_id"`
			Status    int
		}
		if err := json.Unmarshal(log.Bytes(), &line); err != nil {
			t.Fatalf("%s: the log is not one JSON line: %s", c.path, &log)
		}
		id, body := w.Header().Get("X-Request-Id"), w.Body.String()
		if w.Code != c.status || !strings.Contains(body, c.body) || strings.Contains(body, "fire") || (w.Header().Get("Retry-After") != "") != (c.status == 503) {
			t.Errorf("%s: %d %s", c.path, w.Code, body)
		}
		if line.Status != c.status || line.RequestID != id || id == "" || (id == c.id) != (c.id == "req-1") ||
			!strings.Contains(log.String(), c.logged) || strings.Contains(log.String(), "ann") {
			t.Errorf("%s: id %q, logged %s", c.path, id, &log)
		}
	}
}
