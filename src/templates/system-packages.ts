/** Installs a tool or a library from the host's own repositories. A name is only a guess until they confirm it. */
import {type Script, sh} from '../host/shell.js'

export const INSTALLERS = ['apt-get', 'dnf', 'yum', 'zypper']

const TOOL_PACKAGES: Record<string, string[]> = {
  flock: ['util-linux'],
  setsid: ['util-linux'],
  timeout: ['coreutils'],
  sha256sum: ['coreutils'],
  truncate: ['coreutils'],
  find: ['findutils'],
  xargs: ['findutils'],
  useradd: ['shadow-utils', 'passwd'],
  ssh: ['openssh-client', 'openssh-clients'],
  'ssh-keygen': ['openssh-client', 'openssh'],
  ip: ['iproute2', 'iproute'],
  arping: ['iputils-arping', 'iputils'],
  ping: ['iputils-ping', 'iputils'],
}

/** Where Debian does not name the package after the library. */
const DEBIAN_EXCEPTIONS: Record<string, string> = {
  'libz.so.1': 'zlib1g',
  'libbz2.so.1': 'libbz2-1.0',
  'libbz2.so.1.0': 'libbz2-1.0',
  'libcom_err.so.2': 'libcom-err2',
  'libgcc_s.so.1': 'libgcc-s1',
  'libpam.so.0': 'libpam0g',
  'libxml2.so.2': 'libxml2',
  'libxslt.so.1': 'libxslt1.1',
  'libldap_r-2.4.so.2': 'libldap-2.4-2',
}
const DEBIAN_SIBLINGS: [RegExp, string][] = [
  [/^libcrypto\./, 'libssl.'],
  [/^liblber\b/, 'libldap'],
  [/^libicu\w+\./, 'libicu.'],
]

export function packagesWithTool(name: string): string[] {
  return TOOL_PACKAGES[name] ?? [name]
}

/** RPM finds a library by its own name. Debian's policy derives the package's name from it. */
export function packagesWithLibrary(library: string): string[] {
  const main = DEBIAN_SIBLINGS.reduce((name, [pattern, sibling]) => name.replace(pattern, sibling), library)
  const derived = main
    .replace(/(\d)\.so\./, '$1-')
    .replace(/\.so\.?/, '')
    .replaceAll('_', '-')
    .toLowerCase()
  const debian = DEBIAN_EXCEPTIONS[library] ?? derived
  return [`${library}()(64bit)`, debian, `${debian}t64`].filter((name) => /^\w[\w.+()-]*$/.test(name))
}

export const INSTALL_FUNCTIONS = sh`manager= refreshed=
for name in zypper yum dnf; do ! command -v $name >/dev/null || manager=$name; done
[ ! -e /etc/debian_version ] || manager=apt-get
is_offered() {
  case $manager in
    apt-get)
      [ -n "$refreshed" ] || { refreshed=1; apt-get -qq update >&2; }
      # By its exact name, since apt takes one that it does not know for a pattern.
      apt-cache pkgnames "$1" 2>/dev/null | grep -qxF "$1" && apt-cache policy "$1" | grep -q 'Candidate: [^(]' ;;
    dnf) [ -n "$(dnf -q -y repoquery --whatprovides "$1" 2>/dev/null)" ] ;;
    yum) yum -q -y provides "$1" 2>/dev/null | grep -q '^Repo' ;;
    zypper) zypper -q -n search --provides --match-exact "$1" >/dev/null 2>&1 ;;
    *) false ;;
  esac
}
install_first() {
  for package; do
    is_offered "$package" </dev/null || continue
    case $manager in
      apt-get) DEBIAN_FRONTEND=noninteractive apt-get -qq install --no-install-recommends --no-remove "$package" ;;
      zypper) zypper -n install "$package" ;;
      *) $manager -y install "$package" ;;
    esac </dev/null
    return
  done
  return 1
}
need_tool() {
  tool=$1; shift
  command -v "$tool" >/dev/null || { install_first "$@"; command -v "$tool" >/dev/null; } || fail "could not install $tool"
}
libraries=/usr/lib/$(uname -m)-linux-gnu
has_library() { [ -e "$libraries/$1" ] || [ -e "/usr/lib64/$1" ] || ldconfig -p | grep -F "$1 (" | grep -q '(.*64.*)'; }
need_library() {
  library=$1; shift
  has_library "$library" || install_first "$@"
  # The change to 64-bit time renamed a few libraries, which on a 64-bit CPU are still the same.
  has_library "$library" || [ ! -e "$libraries/\${library}t64" ] || ln -s "\${library}t64" "$libraries/$library"
  has_library "$library" || fail "could not install $library. If this system has none, use a database package that was built for it."
}`

/** Installs the distribution's packages. It needs root. */
export function installScript({debian, rpm}: {debian: readonly string[]; rpm: readonly string[]}): Script {
  return sh`
umask 022
if command -v apt-get >/dev/null; then
  # With a terminal of its own, dpkg would give the cause of a failure on standard output.
  get() { DEBIAN_FRONTEND=noninteractive apt-get -qq -y -o DPkg::Lock::Timeout=120 -o Dpkg::Use-Pty=0 "$@" >/dev/null; }
  get install --no-install-recommends ${debian} 2>/dev/null || { get update; get install --no-install-recommends ${debian}; }
else
  "$(command -v dnf || command -v yum || command -v zypper)" install -y ${rpm} >/dev/null
fi`
}
