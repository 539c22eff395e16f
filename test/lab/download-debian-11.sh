#!/bin/sh
# Unpacks packages of Debian 11 into ./tree. Usage: sh download-debian-11.sh PACKAGE...
set -eu
mkdir -p lists/partial

# The machine's own mirror, with package lists that it never sees.
# shellcheck disable=SC2016 # apt expands it
mirror=$(apt-get indextargets --format '$(REPO_URI)' 'Label: Debian' 'Codename: bookworm' | head -n 1)
echo "deb [signed-by=/usr/share/keyrings/debian-archive-keyring.gpg] $mirror bullseye main" > sources.list
apt() {
  apt-get -qq -o "Dir::Etc::SourceList=$PWD/sources.list" -o Dir::Etc::SourceParts=/dev/null \
    -o "Dir::State::Lists=$PWD/lists" -o "Dir::Cache=$PWD" -o Acquire::Languages=none -o APT::Sandbox::User=root "$@"
}
apt update
apt download "$@"
for package in *.deb; do dpkg -x "$package" tree; done
