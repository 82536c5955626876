#!/usr/bin/env bash
# Runs the benchmarks, and prints each measure beside its floor and its target. Use a quiet machine.
# An argument picks benchmarks by a regular expression, such as ColdStart. Any more go to `go test`.
set -euo pipefail
cd "$(dirname "$0")/.."

. scripts/parts.sh
# As the Makefile builds. The benchmarks' own builds inherit these.
export CGO_ENABLED=0 GOFLAGS="${GOFLAGS:-} -trimpath"
go test -run '^$' -bench "${1:-.}" -benchtime 1x -timeout 30m -v "${@:2}" ./internal/testenv/bench
