/** Replaces the directory that ptk runs from. All of this module is loaded before its files go. */
import {execFile} from 'node:child_process'
import {existsSync, realpathSync, renameSync} from 'node:fs'
import {chmod, readdir, rm, stat} from 'node:fs/promises'
import {basename, delimiter, dirname, join} from 'node:path'
import {promisify} from 'node:util'
import semver from 'semver'
import {messageOf, refusal} from '../../errors.js'
import {check, type Plan, step} from '../../plan/step.js'
import {writeFileAtomically} from '../../state/atomic-file.js'
import {PROGRAM, type Release} from './release.js'

export interface Installed {
  root: string
  version: string
}

const START_TIMEOUT_MS = 60_000
/** All that a release has at its top. */
const OWN_FILE = /^(bin|dist|schemas|sql|examples|package\.json|README.*|LICEN[CS]E.*)$/

/** A checkout, or a directory that holds anything else, would lose that with the old release. */
async function requireReplaceable({root}: Installed, {files}: Release): Promise<void> {
  const inRelease = new Set([...files.keys()].map((path) => path.split('/')[0]))
  const foreign = (await readdir(root)).filter((name) => !OWN_FILE.test(name) && !inRelease.has(name))
  if (foreign.length === 0) return
  const message = `ptk runs from ${root}, which holds more than a release: ${foreign.slice(0, 5).join(', ')}.`
  throw refusal(
    'NOT_REPLACEABLE',
    message,
    'In a checkout, run `git pull` and `npm run build`. Otherwise move those away.',
  )
}

export async function planSelfUpgrade(installed: Installed, release: Release, force: boolean): Promise<Plan> {
  const {root, version} = installed
  await requireReplaceable(installed, release)
  if (!force && !semver.gt(release.version, version)) {
    const message = `${release.source} holds ptk ${release.version}, which is not newer than this ${version}.`
    throw refusal('NOT_NEWER', message, 'Give a later release, or add --force to install this one.')
  }
  const beside = (suffix: string): string => join(dirname(root), `.${basename(root)}.${suffix}-${process.pid}`)
  const [staged, former] = [beside('new'), beside('old')]
  return {
    summary: `Replace ptk ${version} in ${root} with ${release.version}.`,
    warnings: shadowWarnings(root),
    steps: [
      check(`Unpack ptk ${release.version}, and see that it runs`, () => stage(release, staged, root)),
      step(`Switch to it, and see that ptk is now ${release.version}`, async () => {
        renameSync(root, former)
        try {
          renameSync(staged, root)
          await requireVersion(process.argv[1] ?? join(root, PROGRAM), release.version)
        } catch (error) {
          await Promise.all([root, staged].map(remove))
          renameSync(former, root)
          throw error
        }
        await remove(former)
      }),
    ],
  }
}

async function stage({files, version}: Release, staged: string, root: string): Promise<void> {
  // Whoever could run the old one can run the new one, whatever root's umask is.
  const mode = (await stat(root)).mode & 0o755
  const hint = 'Run this as the user who installed ptk, with room on that disk.'
  try {
    for (const [path, bytes] of files) await writeFileAtomically(join(staged, path), bytes, hint)
    for (const path of ['.', ...(await readdir(staged, {recursive: true}))])
      await chmod(join(staged, path), files.has(path) && path !== PROGRAM ? mode & 0o644 : mode)
    await requireVersion(join(staged, PROGRAM), version)
  } catch (error) {
    await remove(staged).catch(() => undefined)
    throw error
  }
}

async function requireVersion(program: string, wanted: string): Promise<void> {
  let cause: string
  try {
    const {stdout} = await promisify(execFile)(process.execPath, [program, 'version', '--json'], {
      timeout: START_TIMEOUT_MS,
    })
    const {version} = JSON.parse(stdout) as {version: string}
    if (version === wanted) return
    cause = `says that it is ${version}`
  } catch (error) {
    cause = `does not run: ${messageOf(error).split('\n').slice(0, 8).join('\n')}`
  }
  throw refusal(
    'RELEASE_BROKEN',
    `The new ptk, which should be ${wanted}, ${cause}.`,
    'The old one stays. Check the archive, and the version of Node.js.',
  )
}

function shadowWarnings(root: string): string[] {
  const first = (process.env.PATH ?? '')
    .split(delimiter)
    .map((directory) => join(directory, 'ptk'))
    .find(existsSync)
  if (first === undefined || realpathSync(first) === realpathSync(join(root, PROGRAM))) return []
  return [`The first ptk on PATH is ${first}, which is another copy or a wrapper. It is not replaced.`]
}

function remove(directory: string): Promise<void> {
  return rm(directory, {recursive: true, force: true})
}
