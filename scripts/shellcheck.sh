#!/bin/sh
# Runs ShellCheck over every shell file of the checkout. test/unit/templates/shellcheck.test.ts has the rendered ones.
set -eu
cd "$(dirname "$0")/.."
command -v shellcheck >/dev/null || { echo 'ShellCheck is missing. Run: sh scripts/setup-tests.sh' >&2; exit 1; }
find . '(' -name node_modules -o -name dist -o -name .git -o -name .cache -o -path ./test/fixtures ')' -prune -o \
  -type f -name '*.sh' -exec shellcheck --external-sources .ci/run {} +
