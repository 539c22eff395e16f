#!/bin/sh
# Makes an archive of Debian 11's PostgreSQL 13, with the libraries that Debian 12 lacks, unless it exists.
# The caller holds a lock. Usage: sh pack-postgres-13.sh ARCHIVE
set -eu
archive=$1 here=$(dirname "$0")
[ ! -e "$archive" ] || exit 0
umask 022

work=$archive.work
rm -rf "$work"
mkdir "$work"
trap 'rm -rf "$work"' EXIT
cd "$work"

sh "$here/download-debian-11.sh" postgresql-13/bullseye postgresql-client-13/bullseye libicu67 libssl1.1 libldap-2.4-2
rm -rf tree/usr/lib/postgresql/13/lib/bitcode tree/usr/share/postgresql/13/man tree/usr/share/doc tree/usr/share/locale
tar -C tree --owner=0 --group=0 -cf - usr | gzip -1 > archive.tar.gz
mv archive.tar.gz "$archive"
