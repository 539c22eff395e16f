# shellcheck shell=sh
# Installs the distribution's packages. It needs root.
# Given functions: with_debian_packages with_rpm_packages
umask 022
if command -v apt-get >/dev/null; then
  # With a terminal of its own, dpkg would give the cause of a failure on standard output.
  get() { DEBIAN_FRONTEND=noninteractive apt-get -qq -y -o DPkg::Lock::Timeout=120 -o Dpkg::Use-Pty=0 "$@" >/dev/null; }
  with_debian_packages get install --no-install-recommends 2>/dev/null ||
    { get update; with_debian_packages get install --no-install-recommends; }
else
  with_rpm_packages "$(command -v dnf || command -v yum || command -v zypper)" install -y >/dev/null
fi
