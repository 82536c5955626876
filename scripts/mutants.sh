#!/usr/bin/env bash
# Breaks each of the five guarantees, and rules 2, 5 and 6, one way at a time, and requires the seeded simulation to notice.
# Each broken file is a copy that `go test -overlay` builds in place of the real one.
set -euo pipefail
cd "$(dirname "$0")/.."

work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
survivors=0

# mutant NAME FILE TEXT REPLACEMENT
# A mutant named after a guarantee must be caught by that guarantee's judge, so the others are turned off.
mutant() {
  local name=$1 file=$2 source only=""
  if [[ $name =~ ^guarantee\ ([1-5]) ]]; then only=${BASH_REMATCH[1]}; fi
  source=$(cat "$file")
  if [[ $source != *"$3"* ]]; then
    echo "$name: $file no longer has the text to replace: $3" >&2
    exit 1
  fi
  printf '%s\n' "${source%%"$3"*}$4${source#*"$3"}" >"$work/mutant.go"
  printf '{"Replace": {"%s": "%s"}}\n' "$file" "$work/mutant.go" >"$work/overlay.json"

  if COUNTERFOIL_GUARANTEE=$only go test -failfast -overlay "$work/overlay.json" -vet off -count 1 -run '^TestSimulation$' ./internal/testenv/simulation >"$work/log" 2>&1; then
    echo "SURVIVED  $name"
    survivors=$((survivors + 1))
  elif seed=$(grep -a -m 1 -o -E "seed [0-9]+, at [-0-9 :]+ ${only:+guarantee $only}" "$work/log"); then
    echo "caught    $name (${seed%%, at*})"
  else
    cat "$work/log" >&2
    echo "$name: the test failed, but not on a comparison" >&2
    exit 1
  fi
}

# A simulation that fails anyway would catch every mutant.
go test -run '^TestSimulation$' ./internal/testenv/simulation

mutant "guarantee 1: a payer is treated like anybody else" internal/ledger/claim.go \
  'c.paid = payment >= 0' 'c.paid = false'
mutant "guarantee 2: a pass that moves starts afresh" internal/ledger/passes.go \
  'own := maps.Clone(turns)' 'own := maps.Clone(schema.Turns{})'
mutant "guarantee 2: a merge copies credits" internal/ledger/merge.go \
  'e.delete(key)' ''
mutant "guarantee 3: what time alone changes is never sent" internal/ledger/customer/next.go \
  'if at == 0 {' 'if at >= 0 {'
mutant "guarantee 4: a deleted customer's token is stored again" internal/ledger/deleted.go \
  'return err == nil, err' 'return false, err'
mutant "guarantee 5: a key that is added makes nothing due" internal/jobs/reverify/sweep.go \
  'due.At.After(r.now) &&' 'false &&'
mutant "rule 2: the latest expiry decides" shared/status/identity.go \
  'cmp.Compare(a.began(), b.began()), cmp.Compare(a.Expires, b.Expires)' 'cmp.Compare(a.Expires, b.Expires), cmp.Compare(a.began(), b.began())'
mutant "rule 5: a refund revokes nothing" shared/status/rules.go \
  'case p.CutOff() != 0 && now >= p.RevokedAt:' 'case false:'
mutant "rule 5: a refund also revokes the periods after it" shared/status/rules.go \
  'periods[i] = period' 'if i > 0 && period.RevokedAt == 0 { period.RevokedAt = periods[i-1].RevokedAt }; periods[i] = period'
mutant "rule 6: clients and V1 can lift a revocation" shared/status/merge.go \
  't.Revoked == 0 && (t.Source == NotificationV2 || t.Source == Fetched)' 't.Revoked == 0'
mutant "rule 6: an older notification lifts a revocation" shared/status/rules.go \
  't.Stamps.Cleared <= t.Stamps.Revoked' 't.Stamps.Cleared == 0'
mutant "rule 6: nothing lifts a revocation" shared/status/rules.go \
  't.Revoked != 0 && t.Stamps.Cleared <= t.Stamps.Revoked' 't.Revoked != 0'

exit $((survivors > 0))
