#!/bin/sh
# Makes an archive of Debian's PostgreSQL 15 unless it exists. The caller holds a lock.
# Usage: sh pack-postgres.sh VERSION ARCHIVE
set -eu
version=$1 archive=$2
[ ! -e "$archive" ] || exit 0
umask 022

work=$archive.work
rm -rf "$work"
mkdir "$work"
trap 'rm -rf "$work"' EXIT
cd "$work"

apt-get download -qq "postgresql-15=$version" "postgresql-client-15=$version" "libpq5=$version"
for package in *.deb; do dpkg -x "$package" tree; done
rm -rf tree/usr/lib/postgresql/15/lib/bitcode tree/usr/share/postgresql/15/man tree/usr/share/doc tree/usr/share/lintian
# One translation is enough to show that ptk does not depend on the language, and each install unpacks the rest.
find tree/usr/share/locale -mindepth 1 -maxdepth 1 ! -name zh_CN -exec rm -r {} +
tar -C tree --owner=0 --group=0 -czf archive.tar.gz usr
mv archive.tar.gz "$archive"
