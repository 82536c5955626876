package server

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"net/http"
	"time"

	"golang.org/x/sync/errgroup"

	"github.com/counterfoil-iap/counterfoil/internal/wire"
)

// drainTime is longer than any route's timeout.
const drainTime = 30 * time.Second

// Serve answers on a listener until ctx ends, and then lets the requests under way finish.
func Serve(ctx context.Context, listener net.Listener, p *wire.Parts) error {
	log := p.Env.Log
	srv := &http.Server{
		Handler: Handler(p), ErrorLog: slog.NewLogLogger(log.Handler(), slog.LevelWarn),
		ReadHeaderTimeout: 10 * time.Second, ReadTimeout: time.Minute, WriteTimeout: 2 * time.Minute, IdleTimeout: 2 * time.Minute,
	}
	g, ctx := errgroup.WithContext(ctx)
	g.Go(func() error {
		if err := srv.Serve(listener); !errors.Is(err, http.ErrServerClosed) {
			return err
		}
		return nil
	})
	g.Go(func() error {
		<-ctx.Done()
		drain, cancel := context.WithTimeout(context.WithoutCancel(ctx), drainTime)
		defer cancel()
		return srv.Shutdown(drain)
	})
	for _, j := range jobs(p) {
		g.Go(func() error {
			j.loop(ctx, log)
			return nil
		})
	}
	return g.Wait()
}

func (j job) loop(ctx context.Context, log *slog.Logger) {
	for ctx.Err() == nil {
		if err := j.run(ctx); err != nil && ctx.Err() == nil {
			log.Error("a background job failed", "job", j.name, "error", err.Error())
		}
		select {
		case <-ctx.Done():
		case <-time.After(j.pause):
		}
	}
}
