import {existsSync, mkdirSync} from 'node:fs'
import {join} from 'node:path'
import {execaSync} from 'execa'
import {labFile, PROJECT_ROOT} from './process.js'

const CACHE = join(PROJECT_ROOT, '.cache', 'packages')

let servedVersions

/** Newest first, as apt lists them. */
function listVersions() {
  const {stdout} = execaSync('apt-cache', ['madison', 'postgresql-15'])
  const lines = stdout.split('\n').filter((line) => line.endsWith('Packages'))
  return [...new Set(lines.map((line) => line.split('|')[1].trim()))]
}

function debianVersion(which) {
  servedVersions ??= listVersions()
  if (servedVersions.length === 0) throw new Error('apt knows no postgresql-15: run scripts/setup-tests.sh')
  if (which === 'newer') return servedVersions[0]
  if (servedVersions.length === 1) throw new Error(`apt serves no postgresql-15 older than ${servedVersions[0]}`)
  return servedVersions.at(-1)
}

/** What the server in that package reports, such as `15.18`. */
export function postgresVersion(which: 'older' | 'newer' = 'newer') {
  return debianVersion(which).split('-')[0]
}

/** The path of a .tar.gz of Debian's PostgreSQL 15, which is made on first use. */
export function postgresPackage(which: 'older' | 'newer' = 'newer') {
  const archive = join(CACHE, `postgresql-${postgresVersion(which)}.tar.gz`)
  if (!existsSync(archive)) {
    mkdirSync(CACHE, {recursive: true})
    execaSync('flock', [`${archive}.lock`, 'sh', labFile('pack-postgres.sh'), debianVersion(which), archive])
  }
  return archive
}

/** Debian 11's PostgreSQL 13, for a major upgrade. */
export function postgres13Package() {
  const archive = join(CACHE, 'postgresql-13.tar.gz')
  if (!existsSync(archive)) {
    mkdirSync(CACHE, {recursive: true})
    execaSync('flock', [`${archive}.lock`, 'sh', labFile('pack-postgres-13.sh'), archive])
  }
  return archive
}

/** The unpacked tree of an extension from outside PostgreSQL, as Debian builds it for 15. */
export function prefixPlugin() {
  const tree = join(CACHE, 'prefix')
  const script = `[ ! -e prefix ] || exit 0; apt-get download -qq postgresql-15-prefix
    dpkg -x postgresql-15-prefix_*.deb prefix.new; rm postgresql-15-prefix_*.deb; mv prefix.new prefix`
  mkdirSync(CACHE, {recursive: true})
  execaSync('flock', [`${tree}.lock`, 'sh', '-ec', script], {cwd: CACHE})
  return tree
}
