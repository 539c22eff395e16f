#!/bin/sh
# `npm run bench -- NAME...`: runs bench/NAME.ts, or all of them. It needs what the tests need, and an idle machine.
set -eu
cd "$(dirname "$0")/.."
node scripts/ensure-installed.js
sh scripts/setup-tests.sh ansible-core patroni python3-etcd time
node scripts/build.js
# shellcheck disable=SC2046 # a list of names
[ $# -gt 0 ] || set -- $(basename -s .ts bench/*.ts)
for name; do PTK_TEST_SUITES=bench node_modules/.bin/vitest run "bench/$name.ts"; done
