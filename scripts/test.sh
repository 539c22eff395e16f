#!/bin/sh
# `npm test`: sets up what the tests need, builds, and passes its arguments to vitest.
set -eu
cd "$(dirname "$0")/.."
node scripts/ensure-installed.js
sh scripts/setup-tests.sh
node scripts/build.js
exec node_modules/.bin/vitest run "$@"
