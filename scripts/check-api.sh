#!/usr/bin/env bash
# Fails if a program that compiles against the released shared/ might not compile against this one.
set -euo pipefail

RELEASED=7acb815018782d64c58b80d0c8a7319d0846e9a9 # move it at each release

cd "$(dirname "$0")/.."
if ! git cat-file -e "$RELEASED^{commit}" 2>/dev/null; then
	echo "Cannot compare shared/ with the release: commit $RELEASED is not here." >&2
	echo "Use a git clone with its history. In a shallow one, run 'git fetch --unshallow'." >&2
	exit 1
fi

scripts/install-tools.sh apidiff
apidiff=$PWD/.tools/bin/apidiff
shared=$(go list -m)/shared
work=$(mktemp -d)
trap 'rm -rf "$work"' EXIT
mkdir "$work/released"
git archive "$RELEASED" | tar -x -C "$work/released"

(cd "$work/released" && "$apidiff" -m -w "$work/api" "$shared")

# apidiff exits with 0 whatever it finds, and names each internal package that it skips.
if ! breaks=$("$apidiff" -m -incompatible "$work/api" "$shared" 2>"$work/log"); then
	cat "$work/log" >&2
	exit 1
fi
if [ -n "$breaks" ]; then
	printf 'shared/ breaks its released API. Add to it, but change and remove nothing:\n%s\n' "$breaks" >&2
	exit 1
fi
