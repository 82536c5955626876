package bench_test

import (
	"bytes"
	"fmt"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"testing"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/dynamotest"
)

const (
	loadClients     = 16
	loadSubscribers = 1000
	loadQueries     = 7
)

// BenchmarkLoad takes each subscriber through a purchase, a renewal, a repeat of the purchase and some queries.
// It then kills the server, starts another, and checks that both writes are there for everyone.
func BenchmarkLoad(b *testing.B) {
	w := newWorld(b, nil)
	subscribers := w.subscribers(samples(loadSubscribers))
	run := func(b *testing.B, name string, env []string, storeFlags ...string) {
		// Offline, so that a check with Apple cannot make up for a lost write.
		args := append([]string{"serve", "--offline", "--listen", "127.0.0.1:0", "--config", w.configFile()}, storeFlags...)
		s := serve(b, args, w.variables(env))
		times := make([][]span, len(subscribers))
		start := time.Now()
		forEach(b, len(subscribers), func(i int) (err error) {
			times[i], err = s.visit(subscribers[i])
			return err
		})
		took, all := time.Since(start), slices.Concat(times...)
		s.kill()

		s = serve(b, args, w.variables(env))
		defer s.kill()
		forEach(b, len(subscribers), func(i int) error { return s.do(subscribers[i].query()) })
		result := fmt.Sprintf("%.0f a second, p50 %s, p99 %s", float64(len(all))/took.Seconds(), median(all), percentile(all, 99))
		row(fmt.Sprintf("Load on %s: %d requests from %d clients", name, len(all), loadClients), result, "", "", "no error, no write lost: met")
	}
	b.Run("bbolt", func(b *testing.B) { run(b, "the embedded store", nil, "--data", filepath.Join(b.TempDir(), "load.db")) })
	b.Run("dynamodb", func(b *testing.B) {
		table := dynamotest.New(b)
		run(b, "DynamoDB Local", table.Env(), "--table", table.Name)
	})
}

func forEach(b *testing.B, count int, do func(int) error) {
	var group errgroup.Group
	group.SetLimit(loadClients)
	for i := range count {
		group.Go(func() error { return do(i) })
	}
	testenv.Check(b, group.Wait())
}

// exchange is a request, and what its answer must be.
type exchange struct {
	method, path string
	body         []byte
	status       int
	text         string
}

// query shows both writes: only the purchase names the user, and only the notification has the renewal.
func (s *subscriber) query() exchange {
	return exchange{http.MethodGet, subscriptionsPath + s.user, nil, http.StatusOK, `"transaction_id":"` + s.renewalID + `"`}
}

type server struct {
	cmd    *exec.Cmd
	url    string
	client *http.Client
}

var listeningAt = regexp.MustCompile(`http://127\.0\.0\.1:\d+`)

func serve(b *testing.B, args, env []string) *server {
	log := testenv.Must(os.CreateTemp(b.TempDir(), "log"))
	defer log.Close()
	s := &server{
		cmd:    exec.CommandContext(b.Context(), build(b, "cmd/counterfoil"), args...),
		client: &http.Client{Timeout: time.Minute, Transport: &http.Transport{MaxIdleConnsPerHost: loadClients}},
	}
	s.cmd.Env, s.cmd.Stderr = append([]string{"HOME=" + binaries}, env...), log
	testenv.Check(b, s.cmd.Start())
	for giveUp := time.Now().Add(30 * time.Second); s.url == ""; time.Sleep(10 * time.Millisecond) {
		logged := testenv.Must(os.ReadFile(log.Name()))
		if s.url = string(listeningAt.Find(logged)); time.Now().After(giveUp) {
			b.Fatalf("the server did not start:\n%s", logged)
		}
	}
	return s
}

func (s *server) kill() {
	_ = s.cmd.Process.Kill() // fails only if it has ended
	_ = s.cmd.Wait()
}

func (s *server) visit(who *subscriber) (times []span, err error) {
	purchase := exchange{http.MethodPost, receiptsPath, who.purchase, http.StatusCreated, who.firstID}
	renewal := exchange{http.MethodPost, notificationsPath, who.renewal, http.StatusOK, "received"}
	for _, x := range append([]exchange{purchase, renewal, purchase}, slices.Repeat([]exchange{who.query()}, loadQueries)...) {
		start := time.Now()
		if err := s.do(x); err != nil {
			return nil, err
		}
		times = append(times, since(start))
	}
	return times, nil
}

func (s *server) do(x exchange) error {
	response, err := s.client.Do(testenv.Must(http.NewRequest(x.method, s.url+x.path, bytes.NewReader(x.body))))
	if err != nil {
		return err
	}
	defer response.Body.Close()
	body, err := io.ReadAll(io.LimitReader(response.Body, 1<<20))
	if err == nil && (response.StatusCode != x.status || !bytes.Contains(body, []byte(x.text))) {
		err = fmt.Errorf("%s %s: want %d with %s, got %d %s", x.method, x.path, x.status, x.text, response.StatusCode, body)
	}
	return err
}
