import {type Script, sh} from './shell.js'

/** Installs the distribution's packages. It needs root. */
export function installScript({debian, rpm}: {debian: readonly string[]; rpm: readonly string[]}): Script {
  return sh`
umask 022
if command -v apt-get >/dev/null; then
  get() { DEBIAN_FRONTEND=noninteractive apt-get -qq -y -o DPkg::Lock::Timeout=120 "$@" >/dev/null; }
  get install --no-install-recommends ${debian} 2>/dev/null || { get update; get install --no-install-recommends ${debian}; }
else
  "$(command -v dnf || command -v yum || command -v zypper)" install -y ${rpm} >/dev/null
fi`
}
