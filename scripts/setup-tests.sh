#!/bin/sh
# Installs what the test lab, the model and the PostgreSQL test packages need on Debian 12, and any packages that are
# named as arguments. It starts no service.
set -eu

lab='openssh-server openssh-client iproute2 util-linux mount procps sudo cron tini locales systemd e2fsprogs'
archives='bzip2 xz-utils zstd'
shells='zsh fish shellcheck'
model_checker='spin gcc libc6-dev'
tools='pgbackrest etcd-server krb5-kdc krb5-admin-server krb5-user iputils-arping iputils-ping nftables curl'
postgres_libraries='tzdata libgssapi-krb5-2 libicu72 libldap-2.5-0 libllvm14 liblz4-1 libpam0g libpq5 libreadline8
  libssl3 libsystemd0 libuuid1 libxml2 libxslt1.1 libzstd1 zlib1g'

as_root() {
  if [ "$(id -u)" = 0 ]; then "$@"; else sudo "$@"; fi
}

if ! command -v dpkg-query >/dev/null; then
  echo 'setup-tests: this is not Debian, so nothing is installed and the tests that need the lab may skip.' >&2
  exit 0
fi

missing=''
for package in $lab $archives $shells $model_checker $tools $postgres_libraries "$@"; do
  dpkg-query -W -f '${db:Status-Status}\n' "$package" 2>/dev/null | grep -qx installed || missing="$missing $package"
done

# The test packages come from `apt-get download`, which needs the package lists even when nothing is missing.
if [ -n "$missing" ] || ! apt-cache madison postgresql-15 | grep -q .; then
  as_root apt-get update -qq
fi
[ -n "$missing" ] || exit 0

# Debian starts a service when it is installed, unless this hook says no.
policy=/usr/sbin/policy-rc.d
if [ ! -e "$policy" ]; then
  trap 'as_root rm -f "$policy"' EXIT
  trap 'exit 1' HUP INT TERM
  printf '#!/bin/sh\nexit 101\n' | as_root tee "$policy" >/dev/null
  as_root chmod 755 "$policy"
fi

echo "setup-tests: installing$missing" >&2
# shellcheck disable=SC2086 # a list of words
as_root env DEBIAN_FRONTEND=noninteractive \
  apt-get install -y -qq --no-install-recommends -o DPkg::Lock::Timeout=120 $missing >/dev/null
