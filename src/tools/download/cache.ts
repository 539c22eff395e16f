/** What `ptk cache` does. */
import {lstat, mkdir, readdir, rm, rmdir} from 'node:fs/promises'
import {join} from 'node:path'
import type {Invocation, Outcome} from '../../cluster/run.js'
import {cachedAs, type CacheEntry, cacheFolder, cacheNames, ENTRY_FILE} from '../../package/cache.js'
import type {Effects} from '../../plan/effects.js'
import {operateHere} from '../../plan/operate.js'
import {writeFileAtomically} from '../../state/atomic-file.js'
import {homePath} from '../../state/home.js'
import {FORMAT, formatStored} from '../../state/stored.js'
import {type CacheSteps, planCacheRemoval} from './cache.plan.js'
import {prefixOf, throughDraft} from './draft.js'

export interface Listed {
  name: string
  state: 'whole' | 'unfinished'
  bytes: number
  path: string | null
  sha256: string | null
  source: string | null
  added_at: string | null
}

export async function listCache(): Promise<Listed[]> {
  const names = await cacheNames()
  const files = await Promise.all(names.map(ownFilesOf))
  return Promise.all(
    names
      .filter((_, index) => files[index]?.length)
      .map(async (name): Promise<Listed> => {
        const cached = await cachedAs(name)
        const {path = null, sha256 = null, source = null, added_at = null} = cached ?? {}
        const bytes = cached?.bytes ?? (await bytesIn(cacheFolder(name)))
        return {name, state: cached ? 'whole' : 'unfinished', bytes, path, sha256, source, added_at}
      }),
  )
}

export function removeFromCache({name}: {name: string}, invocation: Invocation): Promise<Outcome> {
  return removeCached(invocation, name)
}

export function cleanCache(_request: object, invocation: Invocation): Promise<Outcome> {
  return removeCached(invocation)
}

async function removeCached(invocation: Invocation, only?: string): Promise<Outcome> {
  const effects: Effects<CacheSteps> = {'remove-from-cache': ({name}) => remove(name)}
  const plan = await operateHere(invocation, {plan: async () => planCacheRemoval(await listCache(), only), effects})
  return {name: only ?? 'cache', plan, status: null}
}

/** What a download puts into its folder, whole or not. */
async function ownFilesOf(name: string): Promise<string[]> {
  const found = await readdir(cacheFolder(name)).catch(() => [])
  const own = [name, `${name}.sha256`, ENTRY_FILE]
  return found.filter((file) => own.includes(file.replace(/\.\d+\.tmp$/, '')) || file.startsWith(prefixOf(name)))
}

async function remove(name: string): Promise<void> {
  for (const file of await ownFilesOf(name)) await rm(join(cacheFolder(name), file), {recursive: true, force: true})
  await rmdir(cacheFolder(name)).catch(() => undefined)
}

async function bytesIn(folder: string): Promise<number> {
  const names = await readdir(folder, {recursive: true}).catch(() => [])
  const found = await Promise.all(names.map((name) => lstat(join(folder, name)).catch(() => null)))
  return found.reduce((sum, stats) => sum + (stats?.isFile() ? stats.size : 0), 0)
}

/** `fill` writes the draft and gives its checksum. A copy that is already there stays until the new one is whole. */
export async function store(
  name: string,
  origin: Pick<CacheEntry, 'source' | 'url_key'>,
  fill: (draft: string) => Promise<string>,
): Promise<string> {
  const [path, entryFile] = [join(cacheFolder(name), name), join(cacheFolder(name), ENTRY_FILE)]
  await mkdir(homePath(), {recursive: true, mode: 0o700}).catch(() => undefined)
  const sha256 = await throughDraft(path, async (draft) => {
    const digest = await fill(draft)
    await rm(entryFile, {force: true})
    return digest
  }).catch(async (error: unknown) => {
    await rmdir(cacheFolder(name)).catch(() => undefined)
    throw error
  })
  // Whoever opens a package checks it against the file of this name.
  await writeFileAtomically(`${path}.sha256`, `${sha256}  ${name}\n`)
  const entry: CacheEntry = {
    format: FORMAT,
    ...origin,
    sha256,
    bytes: (await lstat(path)).size,
    added_at: new Date().toISOString(),
  }
  await writeFileAtomically(entryFile, formatStored(entry))
  return sha256
}
