/** The packages that this machine keeps: a folder for each, which counts only once its entry file is written. */
import {createHash} from 'node:crypto'
import {readdir, readFile, stat} from 'node:fs/promises'
import {join} from 'node:path'
import {homePath} from '../state/home.js'
import {type FORMAT, parseStored} from '../state/stored.js'
import {publicUrl} from './http.js'

export const ENTRY_FILE = '.entry.json'

export interface CacheEntry {
  format: typeof FORMAT
  /** As it may be shown. */
  source: string
  /** Of a download. */
  url_key?: string
  sha256: string
  bytes: number
  added_at: string
}

export interface Cached extends CacheEntry {
  name: string
  path: string
}

export function cacheFolder(name = ''): string {
  return homePath('cache', 'packages', name)
}

/** The query may choose the file, but may also hold a token. */
export function urlKey(url: URL): string {
  return createHash('sha256')
    .update(publicUrl(url) + url.search)
    .digest('hex')
}

/** Of unfinished downloads too. */
export async function cacheNames(): Promise<string[]> {
  return (await readdir(cacheFolder()).catch(() => [])).sort()
}

/** Null unless it is whole. */
export async function cachedAs(name: string): Promise<Cached | null> {
  const [path, file] = [join(cacheFolder(name), name), join(cacheFolder(name), ENTRY_FILE)]
  try {
    const entry = parseStored<CacheEntry>(await readFile(file, 'utf8'), file, ({sha256}) => Boolean(sha256))
    return (await stat(path)).size === entry.bytes ? {...entry, name, path} : null
  } catch {
    return null
  }
}

export async function findCached(url: URL): Promise<Cached | undefined> {
  const entries = await Promise.all((await cacheNames()).map(cachedAs))
  return entries.find((entry) => entry?.url_key === urlKey(url)) ?? undefined
}
