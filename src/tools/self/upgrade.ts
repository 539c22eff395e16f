/** Replaces the directory that ptk runs from. All of this module is loaded before its files go. */
import {execFile} from 'node:child_process'
import {existsSync, realpathSync, renameSync} from 'node:fs'
import {chmod, readdir, rm, stat} from 'node:fs/promises'
import {basename, delimiter, dirname, join} from 'node:path'
import {promisify} from 'node:util'
import type {Invocation, Outcome} from '../../cluster/run.js'
import {messageOf, refusal, usageError} from '../../errors.js'
import type {Effects} from '../../plan/effects.js'
import {operateHere, requireConsentPossible} from '../../plan/operate.js'
import {writeFileAtomically} from '../../state/atomic-file.js'
import {PROGRAM, readRelease, type Release} from './release.js'
import {type InstalledPtk, planSelfUpgrade, type SelfUpgradeFacts, type SelfUpgradeSteps} from './upgrade.plan.js'

const START_TIMEOUT_MS = 60_000

export interface SelfUpgradeRequest {
  installed: InstalledPtk
  /** The archive that `npm pack` makes, or its URL. By default `PTK_UPGRADE_URL`. */
  package?: string
  force?: boolean
  /** The path by which ptk is started, such as a link, which must work afterwards too. */
  program?: string
}

export async function upgradeSelf(request: SelfUpgradeRequest, invocation: Invocation): Promise<Outcome> {
  const {installed, package: source = process.env.PTK_UPGRADE_URL, force = false} = request
  if (!source)
    throw usageError(
      'BAD_USAGE',
      'No release is named, and ptk has no site of its own.',
      'Give -p ARCHIVE or -p URL, or set PTK_UPGRADE_URL.',
    )
  requireConsentPossible(invocation)
  const release = await readRelease(source, invocation.ui.say)
  const plan = await operateHere(invocation, {
    plan: async () => planSelfUpgrade(await observeSelf(installed, release), force),
    effects: selfUpgradeEffects(installed.root, release, request.program),
  })
  return {name: 'ptk', plan, status: null}
}

async function observeSelf({root, version}: InstalledPtk, release: Release): Promise<SelfUpgradeFacts> {
  const names = [...new Set([...release.files.keys()].map((path) => path.replace(/\/.*/s, '')))]
  return {
    installed: {root, version, names: await readdir(root)},
    release: {source: release.source, version: release.version, names},
    shadow: shadowOf(root),
  }
}

function selfUpgradeEffects(root: string, release: Release, program = join(root, PROGRAM)): Effects<SelfUpgradeSteps> {
  const beside = (suffix: string): string => join(dirname(root), `.${basename(root)}.${suffix}-${process.pid}`)
  const [staged, former] = [beside('new'), beside('old')]
  return {
    'stage-ptk': () => stage(release, staged, root),
    'switch-ptk': async () => {
      renameSync(root, former)
      try {
        renameSync(staged, root)
        await requireVersion(program, release.version)
      } catch (error) {
        await Promise.all([root, staged].map(remove))
        renameSync(former, root)
        throw error
      }
      await remove(former)
    },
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

function shadowOf(root: string): string | null {
  const first = (process.env.PATH ?? '')
    .split(delimiter)
    .map((directory) => join(directory, 'ptk'))
    .find(existsSync)
  return first === undefined || realpathSync(first) === realpathSync(join(root, PROGRAM)) ? null : first
}

function remove(directory: string): Promise<void> {
  return rm(directory, {recursive: true, force: true})
}
