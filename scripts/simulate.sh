#!/bin/sh
# Plays seeded schedules of faults against the real code, on simulated hosts. docs/testing.md has the flags.
set -e
cd "$(dirname "$0")/.."
node scripts/ensure-installed.js --if-missing
node_modules/.bin/esbuild test/simulation/run.ts --bundle --packages=external --format=esm --platform=node \
  --log-level=error | node --max-semi-space-size=16 --input-type=module - "$@"
