#!/bin/sh
# `npm run chaos -- --seed N --minutes M [--engine opengauss]`: random operations under faults. It needs what the tests need.
set -eu
cd "$(dirname "$0")/.."
usage() {
  echo 'usage: npm run chaos -- [--seed N] [--minutes 1..999] [--engine postgresql|opengauss]' >&2
  exit 2
}
CHAOS_SEED=$(date +%s)
export CHAOS_SEED CHAOS_MINUTES=10 CHAOS_ENGINE=postgresql
while [ $# -gt 0 ]; do
  case "$1 ${2:-}" in
    '--seed '*[!0-9]*) usage ;;
    '--seed '?*) CHAOS_SEED=$2 ;;
    '--minutes '[1-9] | '--minutes '[1-9][0-9] | '--minutes '[1-9][0-9][0-9]) CHAOS_MINUTES=$2 ;;
    '--engine postgresql') ;;
    '--engine opengauss') CHAOS_ENGINE=$2; : "${PTK_TEST_OPENGAUSS_PKG:?must name a package}" ;;
    *) usage ;;
  esac
  shift 2
done
PTK_TEST_SUITES=chaos exec sh scripts/test.sh
