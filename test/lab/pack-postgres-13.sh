#!/bin/sh
# Makes an archive of Debian 11's PostgreSQL 13, with the libraries that Debian 12 lacks, unless it exists.
# The caller holds a lock. Usage: sh pack-postgres-13.sh ARCHIVE
set -eu
archive=$1
[ ! -e "$archive" ] || exit 0
umask 022

work=$archive.work
rm -rf "$work"
mkdir -p "$work/lists/partial"
trap 'rm -rf "$work"' EXIT
cd "$work"

# The machine's own mirror, with package lists that it never sees.
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 'Codename: bookworm' | head -n 1)
echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror bullseye main" > sources.list
set -- -qq -o "Dir::Etc::SourceList=$work/sources.list" -o Dir::Etc::SourceParts=/dev/null \
  -o "Dir::State::Lists=$work/lists" -o "Dir::Cache=$work" -o Acquire::Languages=none -o APT::Sandbox::User=root
apt-get "$@" update
apt-get "$@" download postgresql-13/bullseye postgresql-client-13/bullseye libicu67 libssl1.1 libldap-2.4-2
for package in *.deb; do dpkg -x "$package" tree; done
rm -rf tree/usr/lib/postgresql/13/lib/bitcode tree/usr/share/postgresql/13/man tree/usr/share/doc tree/usr/share/locale
tar -C tree --owner=0 --group=0 -cf - usr | gzip -1 > archive.tar.gz
mv archive.tar.gz "$archive"
