package demo

import (
	"context"
	"errors"
	"fmt"
	"io"
	"net"
	"os"
	"path/filepath"
	"sync"
	"time"

	"github.com/counterfoil-iap/counterfoil/internal/cli/server"
	"github.com/counterfoil-iap/counterfoil/internal/jobs/report"
	"github.com/counterfoil-iap/counterfoil/internal/storage/schema"
	"github.com/counterfoil-iap/counterfoil/internal/text/textenc"
)

// newUser has bought a plan whose proof is left for the reader to post.
const newUser = "user_new"

// Server is a deployment whose simulated customers have months of history, ending at the present.
type Server struct {
	world *world
}

// Open simulates the past. Close the server to delete its files.
func Open(ctx context.Context, o Options) (*Server, error) {
	present := o.Now().Truncate(time.Second)
	w, err := newWorld(ctx, o, present.Add(-historyDays*day))
	if err != nil {
		return nil, err
	}
	s := &Server{w}
	if err := s.prepare(ctx, present); err != nil {
		return nil, errors.Join(err, w.close())
	}
	return s, nil
}

func (s *Server) prepare(ctx context.Context, present time.Time) error {
	if err := s.world.playHistory(ctx, present); err != nil {
		return err
	}
	s.world.live.Store(true)
	proof, err := s.world.buy(newUser, yearly)
	if err != nil {
		return err
	}
	if err := report.Compute(ctx, s.world.parts.Env); err != nil {
		return err
	}
	return os.WriteFile(s.ProofFile(), schema.Encode(proof), 0o600)
}

// SecretKey opens the console and the admin API. Each server has its own.
func (s *Server) SecretKey() string { return s.world.secretKey }

// ProofFile holds a body for POST /v1/receipts that has not been posted yet.
func (s *Server) ProofFile() string { return filepath.Join(s.world.dir, "purchase.json") }

// UnclaimedTransaction is the id of a purchase that Apple has told of and no user has claimed.
func (s *Server) UnclaimedTransaction() string { return s.world.latest(unclaimedUser).ID }

// LostOrder is the order id on the invoice for a purchase that only Apple knows of.
func (s *Server) LostOrder() string { return s.world.latest(lostUser).OrderID }

// Serve answers on a listener until ctx ends, with the simulators' clocks following the real one.
func (s *Server) Serve(ctx context.Context, listener net.Listener) error {
	var clock sync.WaitGroup
	defer clock.Wait()
	ctx, stop := context.WithCancel(ctx)
	defer stop()
	clock.Go(func() {
		for ctx.Err() == nil {
			s.world.advanceTo(s.world.Now())
			select {
			case <-ctx.Done():
			case <-time.After(time.Second / 4):
			}
		}
	})
	return server.Serve(ctx, listener, s.world.parts)
}

// Close deletes the store and the proof file.
func (s *Server) Close() error { return s.world.close() }

// WriteGuide says what there is to try on a server at a base URL.
func (s *Server) WriteGuide(out io.Writer, base string) {
	fmt.Fprint(out, "\nSimulated customers to search for in the console:\n\n")
	for _, story := range stories {
		if story.about != "" {
			fmt.Fprintf(out, "  %-17s %s\n", story.user, story.about)
		}
	}
	fmt.Fprintf(out, "  %-17s a purchase that no user has claimed\n", s.UnclaimedTransaction())
	fmt.Fprintf(out, "  %-17s the order id of a purchase that never arrived\n", s.LostOrder())
	fmt.Fprintf(out, `
In another terminal, post a purchase as the app would:

  curl -sS %[1]s -H 'Content-Type: application/json' --data-binary %[2]s

Ask what that customer has paid for:

  curl -sS %[3]s

Grant them an entitlement with the secret key:

  curl -sS -X PUT %[4]s -H 'Authorization: Bearer %[5]s'

Console:    %[6]s
Secret key: %[5]s

Press Ctrl-C to stop. Nothing is kept.
`, textenc.ShellWord(base+receiptsPath), textenc.ShellWord("@"+s.ProofFile()), textenc.ShellWord(base+subscriptionsPath+newUser),
		textenc.ShellWord(base+customersPath+newUser+"/grants/premium"), s.SecretKey(), base+ConsolePath)
}

// ConsolePath follows a server's base URL.
const ConsolePath = "/console"
