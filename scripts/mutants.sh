#!/usr/bin/env bash
# Breaks entitlement rules 2, 5 and 6 on purpose, one way at a time, and requires the seeded simulation to notice.
# Each broken file is a copy that `go test -overlay` builds in place of the real one.
set -euo pipefail
cd "$(dirname "$0")/.."

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
survivors=0

# mutant NAME FILE TEXT REPLACEMENT
mutant() {
  local name=$1 file=shared/status/$2 source
  source=$(cat "$file")
  if [[ $source != *"$3"* ]]; then
    echo "$name: $file no longer has the text to replace: $3" >&2
    exit 1
  fi
  printf '%s\n' "${source%%"$3"*}$4${source#*"$3"}" >"$work/mutant.go"
  printf '{"Replace": {"%s": "%s"}}\n' "$file" "$work/mutant.go" >"$work/overlay.json"

  if go test -overlay "$work/overlay.json" -vet off -count 1 -run '^TestSimulation$' ./internal/testenv/simulation >"$work/log" 2>&1; then
    echo "SURVIVED  $name"
    survivors=$((survivors + 1))
  elif seed=$(grep -m 1 -o -E 'seed [0-9]+, at' "$work/log"); then
    echo "caught    $name (${seed%, at})"
  else
    cat "$work/log" >&2
    echo "$name: the test failed, but not on a comparison" >&2
    exit 1
  fi
}

# A simulation that fails anyway would catch every mutant.
go test -run '^TestSimulation$' ./internal/testenv/simulation

mutant "rule 2: the latest expiry decides" identity.go \
  'cmp.Compare(a.began(), b.began()), cmp.Compare(a.Expires, b.Expires)' 'cmp.Compare(a.Expires, b.Expires), cmp.Compare(a.began(), b.began())'
mutant "rule 5: a refund revokes nothing" rules.go \
  'case p.RevokedAt != 0 && now >= p.RevokedAt:' 'case false:'
mutant "rule 5: a refund also revokes the periods after it" rules.go \
  'periods[i] = period' 'if i > 0 && period.RevokedAt == 0 { period.RevokedAt = periods[i-1].RevokedAt }; periods[i] = period'
mutant "rule 6: clients and V1 can lift a revocation" merge.go \
  't.Revoked == 0 && (t.Source == NotificationV2 || t.Source == Fetched)' 't.Revoked == 0'
mutant "rule 6: an older notification lifts a revocation" rules.go \
  't.Stamps.Cleared <= t.Stamps.Revoked' 't.Stamps.Cleared == 0'
mutant "rule 6: nothing lifts a revocation" rules.go \
  't.Revoked != 0 && t.Stamps.Cleared <= t.Stamps.Revoked' 't.Revoked != 0'

exit $((survivors > 0))
