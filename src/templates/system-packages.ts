/** Installs a tool or a library from the host's own repositories. A name is only a guess until they confirm it. */
import {type Script, shellProgram} from '../host/shell.js'
import installPackagesSource from './install-packages.sh'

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

/** Installs the distribution's packages. It needs root. */
export function installScript({debian, rpm}: {debian: readonly string[]; rpm: readonly string[]}): Script {
  return shellProgram(installPackagesSource, {with_debian_packages: debian, with_rpm_packages: rpm})
}
