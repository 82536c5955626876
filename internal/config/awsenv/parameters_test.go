package awsenv

import (
	"fmt"
	"io"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/aws/aws-sdk-go-v2/service/ssm"

	"github.com/counterfoil-iap/counterfoil/internal/config/awsenv/sdkconfig"
	"github.com/counterfoil-iap/counterfoil/internal/config/secret"
)

func TestParametersAddressIsTheSDKs(t *testing.T) {
	t.Setenv("AWS_ENDPOINT_URL", "")
	t.Setenv("AWS_ENDPOINT_URL_SSM", "")
	for _, region := range []string{"us-east-1", "ap-southeast-7", "cn-north-1", "us-gov-west-1", "eusc-de-east-1"} {
		t.Setenv("AWS_REGION", region)
		want, sdkErr := ssm.NewDefaultEndpointResolverV2().ResolveEndpoint(t.Context(), ssm.EndpointParameters{Region: &region})
		got, err := Parameters(Load)(t.Context())
		if err != nil || sdkErr != nil || got.(parameters).url != want.URI.String() {
			t.Errorf("got %v (%v), want %s (%v)", got, err, &want.URI, sdkErr)
		}
	}
}

// standIn answers with each reply in turn, a status and then a body, and notes what it was asked.
func standIn(t *testing.T, replies ...string) *[]string {
	var asked []string
	scope := regexp.MustCompile(`/[a-z0-9-]+/ssm/aws4_request`)
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		body, _ := io.ReadAll(r.Body)
		reply := replies[min(len(asked), len(replies)-1)]
		asked = append(asked, fmt.Sprint(r.Method, r.URL, r.Header["X-Amz-Target"], r.Header["Content-Type"],
			r.Header["X-Amz-Security-Token"], scope.FindString(r.Header.Get("Authorization")), string(body)))
		var status int
		_, _ = fmt.Sscan(reply, &status)
		w.WriteHeader(status)
		_, _ = io.WriteString(w, reply[4:])
	}))
	t.Cleanup(server.Close)
	for name, value := range map[string]string{
		"AWS_ENDPOINT_URL_SSM": server.URL, "AWS_ENDPOINT_URL": server.URL, "AWS_REGION": "eu-west-1",
		"AWS_ACCESS_KEY_ID": "local", "AWS_SECRET_ACCESS_KEY": "local", "AWS_SESSION_TOKEN": "session",
	} {
		t.Setenv(name, value)
	}
	return &asked
}

const found = `200 {"Parameter":{"Value":"plain"}}`

func TestParametersAsksAsTheSDKDoes(t *testing.T) {
	asked := standIn(t, found)
	_, sdkErr := ssm.NewFromConfig(Config()).GetParameter(t.Context(), &ssm.GetParameterInput{Name: new("/a/b"), WithDecryption: new(true)})
	_, err := (&secret.Resolver{SSM: Parameters(Load)}).Resolve(t.Context(), "ssm:/a/b")
	if err != nil || sdkErr != nil || (*asked)[0] != (*asked)[1] {
		t.Errorf("%v, %v: %q", sdkErr, err, *asked)
	}
}

func TestParametersFailures(t *testing.T) {
	for _, c := range []struct {
		replies []string
		want    string
		calls   int
	}{
		{[]string{`400 {"__type":"ThrottlingException"}`, `200 {"Parameter":{"Val`, found}, "plain", 3},
		{[]string{`400 {"__type":"com.amazonaws.ssm#ParameterNotFound"}`}, secret.ErrNotFound.Error(), 1},
		{[]string{`400 {"__type":"AccessDeniedException","Message":"no policy"}`}, "AccessDeniedException: no policy", 1},
		{[]string{`500 {}`}, "SSM answered 500", 3},
	} {
		asked := standIn(t, c.replies...)
		value, err := (&secret.Resolver{SSM: Parameters(Load)}).Resolve(t.Context(), "ssm:/a/b")
		if got := fmt.Sprint(value, err); !strings.Contains(got, c.want) || len(*asked) != c.calls {
			t.Errorf("%q: got %s after %d calls", c.replies, got, len(*asked))
		}
	}
}

func TestParametersFollowAProfile(t *testing.T) {
	asked := standIn(t, found)
	file := filepath.Join(t.TempDir(), "config")
	profile := "[profile work]\nregion = us-east-2\naws_access_key_id = a\naws_secret_access_key = b\naws_session_token = from-profile\n" +
		"services = local\n[services local]\nssm =\n  endpoint_url = " + os.Getenv("AWS_ENDPOINT_URL") + "\n" +
		"[profile fips]\nregion = us-east-2\naws_access_key_id = a\naws_secret_access_key = b\nuse_fips_endpoint = true\n" +
		"ignore_configured_endpoint_urls = true\nservices = local\n"
	if err := os.WriteFile(file, []byte(profile), 0o600); err != nil {
		t.Fatal(err)
	}
	local := os.Getenv("AWS_ENDPOINT_URL")
	for _, name := range []string{"ENDPOINT_URL", "ENDPOINT_URL_SSM", "REGION", "DEFAULT_REGION", "ACCESS_KEY_ID", "SECRET_ACCESS_KEY", "SESSION_TOKEN"} {
		t.Setenv("AWS_"+name, "")
	}
	t.Setenv("AWS_CONFIG_FILE", file)
	t.Setenv("AWS_SHARED_CREDENTIALS_FILE", os.DevNull)
	var client secret.Parameters
	for _, c := range [][2]string{{"fips", "https://ssm-fips.us-east-2.amazonaws.com"}, {"work", local}} {
		t.Setenv("AWS_PROFILE", c[0])
		var err error
		if client, err = Parameters(sdkconfig.Load)(t.Context()); err != nil || client.(parameters).url != c[1] {
			t.Fatalf("%s: got %+v, %v", c[0], client, err)
		}
	}
	if value, err := client.Get(t.Context(), "/a/b"); value != "plain" || err != nil || !strings.Contains((*asked)[0], "[from-profile]/us-east-2/ssm/") {
		t.Errorf("got %q, %v after %q", value, err, *asked)
	}
	t.Setenv("AWS_ENDPOINT_URL", local+"/first")
	if client, err := Parameters(sdkconfig.Load)(t.Context()); err != nil || client.(parameters).url != local+"/first" {
		t.Errorf("the variable must outrank the profile: got %+v, %v", client, err)
	}
}
