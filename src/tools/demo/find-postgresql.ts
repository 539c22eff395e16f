/** Finds a PostgreSQL for the demo: one that is installed, or else the distribution's packages, without root. */
import {existsSync} from 'node:fs'
import {mkdir, readdir, realpath, rename, rm} from 'node:fs/promises'
import {delimiter, dirname, join} from 'node:path'
import {execa} from 'execa'
import {messageOf, refusal} from '../../errors.js'
import {homePath} from '../../state/home.js'

const PROGRAMS = ['postgres', 'initdb', 'psql', 'pg_basebackup', 'pg_controldata']
const APT_TIMEOUT_MS = 600_000
/** The just-in-time compiler is most of the download, and Perl serves only Debian's own wrappers. */
const WANTED = /^(postgresql-(client-)?\d+|lib(?!llvm|z3|perl|.*-perl$).*)$/

function downloadedTree(): string {
  return homePath('cache', 'postgresql')
}

export async function findInstalledPostgresql(): Promise<string | null> {
  const versioned = async (parent: string, pattern: RegExp): Promise<string[]> =>
    (await readdir(parent).catch(() => []))
      .filter((name) => pattern.test(name))
      .sort((a, b) => b.localeCompare(a, 'en', {numeric: true}))
      .map((name) => join(parent, name, 'bin'))
  const candidates = [
    ...(await versioned('/usr/lib/postgresql', /^\d+$/)),
    ...(await versioned('/usr', /^pgsql-\d+$/)),
    '/usr/local/pgsql/bin',
    ...(process.env.PATH ?? '').split(delimiter),
  ]
  const found = candidates.find((directory) => PROGRAMS.every((name) => existsSync(join(directory, name))))
  return found === undefined ? null : dirname(await realpath(join(found, 'postgres')))
}

/** Gives a directory that serves as a package. It is kept, so that a second demo needs no download. */
export async function downloadPostgresql(say: (message: string) => void): Promise<string> {
  const tree = downloadedTree()
  if (existsSync(tree)) return tree
  const work = `${tree}.partial`
  try {
    await rm(work, {recursive: true, force: true})
    for (const part of ['lists/partial', 'tree']) await mkdir(join(work, part), {recursive: true, mode: 0o755})
    say("PostgreSQL is not installed, so the demo gets the distribution's packages. Nothing is installed system-wide.")
    await unpackDebianPackages(work)
    await rename(join(work, 'tree'), tree)
    return tree
  } catch (error) {
    throw refusal(
      'NO_POSTGRESQL',
      `The demo needs PostgreSQL, and could not download it: ${messageOf(error).split('\n').slice(0, 6).join('\n')}`,
      'Install it (apt install postgresql, dnf install postgresql-server, zypper install postgresql-server), or give -p PACKAGE.',
    )
  } finally {
    await rm(work, {recursive: true, force: true})
  }
}

async function unpackDebianPackages(work: string): Promise<void> {
  const run = execa({cwd: work, env: {LC_ALL: 'C'}, timeout: APT_TIMEOUT_MS, stdin: 'ignore'})
  // Package lists of its own, since the machine's may be missing or old, and only root can refresh those.
  const own = [`Dir::State::Lists=${work}/lists`, `Dir::Cache=${work}`, 'Debug::NoLocking=1'].flatMap((o) => ['-o', o])
  await run('apt-get', [...own, '-qq', 'update'])
  const server = /Depends: (postgresql-(\d+))/.exec((await run('apt-cache', [...own, 'depends', 'postgresql'])).stdout)
  if (!server?.[1]) throw new Error('apt knows no package named postgresql')
  const plan = await run('apt-get', [...own, '--simulate', '--no-install-recommends', 'install', server[1]])
  const missing = [...plan.stdout.matchAll(/^Inst (\S+)/gm)].map(([, name = '']) => name)
  const names = new Set([server[1], `postgresql-client-${server[2]}`, ...missing.filter((name) => WANTED.test(name))])
  await run('apt-get', [...own, '-qq', 'download', ...names])
  for (const file of (await readdir(work)).filter((name) => name.endsWith('.deb')))
    await run('dpkg-deb', ['-x', file, 'tree'])
  // Some libraries are still packed under /lib, which an installed system links to /usr/lib.
  if (existsSync(join(work, 'tree/lib'))) await run('cp', ['-a', 'tree/lib', 'tree/usr/'])
  await run('rm', ['-rf', 'tree/lib', 'tree/usr/share/doc', `tree/usr/lib/postgresql/${server[2]}/lib/bitcode`])
}
