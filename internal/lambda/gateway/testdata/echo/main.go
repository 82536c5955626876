// Echo is a function that describes the request it was given, for the test under the emulator.
package main

import (
	"fmt"
	"io"
	"net/http"
	"os"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/lambda/gateway"
)

func main() {
	gateway.Start(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		deadline, _ := r.Context().Deadline()
		fmt.Println("echo was called")
		fmt.Fprintf(w, "%s %s %s, has time: %t", os.Getenv("GREETING"), r.URL.EscapedPath(), body, time.Until(deadline) > 0)
	}))
}
