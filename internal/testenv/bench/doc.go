// Package bench measures Counterfoil's real programs against their floors. `make bench` runs it, and
// docs/performance.md explains the table that it prints. Each benchmark takes its own samples, so run with -benchtime 1x.
package bench
