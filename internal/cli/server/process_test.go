package server_test

import (
	"bufio"
	"bytes"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"sync"
	"sync/atomic"
	"syscall"
	"testing"

	"github.com/counterfoil-iap/counterfoil/internal/ledger/customer"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/testenv"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/lambdatest"
	"github.com/counterfoil-iap/counterfoil/internal/testenv/rig"
	"github.com/counterfoil-iap/counterfoil/shared/storekit"
)

// installation is the real tool, with a config and a data file beside it.
type installation struct {
	t      *testing.T
	binary string
}

func install(t *testing.T) installation {
	binary := lambdatest.Build(t, "./cmd/counterfoil")
	config := fmt.Sprintf("projects:\n  - {id: a, public_key: pk_a, bundle_ids: [%s], test_roots: ['%s'], products: {coin: {credits: {coins: 1}}}}\n",
		rig.BundleID, rig.Signer().Fingerprint())
	testenv.Check(t, os.WriteFile(filepath.Join(filepath.Dir(binary), "counterfoil.yaml"), []byte(config), 0o600))
	return installation{t, binary}
}

func (in installation) command() *exec.Cmd {
	cmd := exec.CommandContext(in.t.Context(), in.binary, "serve", "--listen", "127.0.0.1:0", "--offline")
	cmd.Dir = filepath.Dir(in.binary)
	return cmd
}

// start returns once the server has said where it listens.
func (in installation) start() (cmd *exec.Cmd, url string) {
	cmd = in.command()
	log, err := cmd.StderrPipe()
	testenv.Check(in.t, err)
	testenv.Check(in.t, cmd.Start())
	line, _ := bufio.NewReader(log).ReadBytes('\n')
	var listening struct{ URL string }
	if json.Unmarshal(line, &listening) != nil || listening.URL == "" {
		in.t.Fatalf("the server said %q", line)
	}
	go func() { _, _ = io.Copy(io.Discard, log) }()
	return cmd, listening.URL
}

func coinPurchase(t *testing.T, user string, id int64) []byte {
	at := storekit.DateOf(rig.Start)
	jws, err := rig.Signer().Transaction(storekit.Transaction{
		TransactionID: storekit.ID(fmt.Sprint(id)), OriginalTransactionID: storekit.ID(fmt.Sprint(id)), BundleID: rig.BundleID,
		ProductID: "coin", Type: storekit.Consumable, Environment: storekit.Production, PurchaseDate: at, SignedDate: at,
	})
	if err != nil {
		t.Error(err)
	}
	return schema.Encode(map[string]string{"signed_transaction_info": jws, "user_id": user})
}

func acknowledged(url string, body []byte) bool {
	reply, err := http.Post(url+"/v1/receipts/pk_a", "application/json", bytes.NewReader(body))
	if err != nil {
		return false
	}
	defer reply.Body.Close()
	return reply.StatusCode == http.StatusCreated
}

func balance(t *testing.T, url, user string) int64 {
	reply, err := http.Get(url + "/v1/subscriptions/pk_a/" + user)
	testenv.Check(t, err)
	defer reply.Body.Close()
	var answer customer.Answer
	testenv.Check(t, json.NewDecoder(reply.Body).Decode(&answer))
	if len(answer.Balances) == 0 {
		return 0
	}
	return answer.Balances[0].Amount
}

func TestKillUnderLoadLosesNothingAcknowledged(t *testing.T) {
	const kills, clients = 50, 6
	in := install(t)
	var ids atomic.Int64
	var stored [clients]int64
	var inDoubt [clients][]byte
	for round := 0; ; round++ {
		cmd, url := in.start()
		for i, body := range inDoubt {
			if got := balance(t, url, fmt.Sprint("user", i)); got != stored[i] && got != stored[i]+1 {
				t.Fatalf("after kill %d, user%d has %d coins, and %d were acknowledged", round, i, got, stored[i])
			}
			if body == nil {
				continue
			}
			// The post that the kill cut off is sent again, and counts once whether or not it had been stored.
			if stored[i]++; !acknowledged(url, body) || balance(t, url, fmt.Sprint("user", i)) != stored[i] {
				t.Fatalf("after kill %d, user%d's repeat did not count once", round, i)
			}
		}
		if round == kills {
			testenv.Check(t, cmd.Process.Signal(syscall.SIGTERM))
			testenv.Check(t, cmd.Wait())
			return
		}
		var answered atomic.Int64
		var wg sync.WaitGroup
		for i := range clients {
			wg.Go(func() {
				for range 1000 {
					if inDoubt[i] = coinPurchase(t, fmt.Sprint("user", i), ids.Add(1)); !acknowledged(url, inDoubt[i]) {
						return
					}
					stored[i]++
					if answered.Add(1) == int64(5+round%17) {
						_ = cmd.Process.Kill()
					}
				}
			})
		}
		wg.Wait()
		if answered.Load() < 5 {
			t.Fatalf("round %d: the server refused posts before it was killed", round)
		}
		_ = cmd.Wait() // it was killed
	}
}

func TestOneProcessHoldsTheFileAndDrainsOnSIGTERM(t *testing.T) {
	in := install(t)
	cmd, url := in.start()
	second := in.command()
	if out, _ := second.CombinedOutput(); second.ProcessState.ExitCode() != 1 || !strings.Contains(string(out), "in use by another process") {
		t.Errorf("a second server said %q", out)
	}

	// The server asks for the body only once a handler is reading it, so the request is under way.
	address, body := strings.TrimPrefix(url, "http://"), coinPurchase(t, "ann", 1)
	conn, err := net.Dial("tcp", address)
	testenv.Check(t, err)
	defer conn.Close()
	fmt.Fprintf(conn, "POST /v1/receipts/pk_a HTTP/1.1\r\nHost: a\r\nExpect: 100-continue\r\nContent-Length: %d\r\n\r\n", len(body))
	replies := bufio.NewReader(conn)
	wantStatus := func(status int) {
		reply, err := http.ReadResponse(replies, nil)
		testenv.Check(t, err)
		defer reply.Body.Close()
		if reply.StatusCode != status {
			t.Fatalf("got %s, want %d", reply.Status, status)
		}
	}
	wantStatus(http.StatusContinue)
	testenv.Check(t, cmd.Process.Signal(syscall.SIGTERM))
	for range 10000 {
		probe, err := net.Dial("tcp", address)
		if err != nil {
			break
		}
		probe.Close()
	}
	_, err = conn.Write(body)
	testenv.Check(t, err)
	wantStatus(http.StatusCreated)
	testenv.Check(t, cmd.Wait())
}
