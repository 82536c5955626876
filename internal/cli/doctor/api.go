package doctor

import (
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net/http"

	"github.com/counterfoil-iap/counterfoil/internal/api"
	"github.com/counterfoil-iap/counterfoil/internal/config"
)

// probeUser is asked about, which stores nothing.
const probeUser = "counterfoil-doctor"

type apiAnswer struct {
	status int
	UserID string   `json:"user_id"`
	Code   api.Code `json:"code"`
}

func (d *Doctor) deployedAPI(ctx context.Context, project *config.Project) {
	const check, mendURL = "deployed API", "Give --url the stack's ApiUrl output, with nothing after it."
	if d.URL == "" {
		d.Report.skip(check, "name it with --url")
		return
	}
	if d.Env.Offline {
		d.Report.skip(check, offline)
		return
	}
	switch answer, err := d.get(ctx, d.URL+"/v1/subscriptions/"+project.PublicKey+"/"+probeUser); {
	case err != nil:
		d.Report.fail(check, err.Error(), mendURL)
	case answer.UserID == probeUser:
		d.Report.passf(check, "it knows the public key, and reads its store")
	case answer.Code == api.CodeInvalidUserToken:
		d.Report.passf(check, "it knows the public key, and asks for a user token")
	case answer.Code == api.CodeInvalidPublicKey:
		d.Report.fail(check, "it does not know the public key "+project.PublicKey, "The config is built into the functions: run `make deploy` again.")
	case answer.status >= http.StatusInternalServerError:
		d.Report.fail(check, fmt.Sprintf("it answers with status %d", answer.status), "EntitlementsFunction's log says why.")
	default:
		d.Report.fail(check, fmt.Sprintf("the answer, with status %d, is not Counterfoil's to an entitlement query", answer.status), mendURL)
	}
}

func (d *Doctor) get(ctx context.Context, url string) (apiAnswer, error) {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return apiAnswer{}, err
	}
	response, err := cmp.Or(d.Env.Client, http.DefaultClient).Do(request)
	if err != nil {
		return apiAnswer{}, err
	}
	defer response.Body.Close()
	answer := apiAnswer{status: response.StatusCode}
	_ = json.NewDecoder(io.LimitReader(response.Body, 1<<20)).Decode(&answer) // what is not JSON is not ours
	return answer, nil
}
