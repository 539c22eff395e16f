#!/bin/sh
# Written by ptk. Runs this host's services: "boot.sh start", or "boot.sh stop".
: "${site_dir?}"
# Given functions: start_services stop_services
export LC_ALL=C PATH="$PATH:/usr/bin:/bin"
umask 077
cd "$site_dir" || exit 1
case $1 in stop*) stop_services ;; *) start_services ;; esac
