import {createHash} from 'node:crypto'
import {readFile, stat} from 'node:fs/promises'
import type {ClusterChoice} from '../cluster/target.js'
import {recall} from '../state/local-store.js'

interface Naming {
  cluster?: ClusterChoice
  file?: string
  nodesFile?: string
  nodeConf?: string
}

/** A package is too large to read for this. */
const LARGEST_BYTES = 2 ** 20

/**
 * A digest of what a request names: its spec and other such files, and the id of the cluster that has its name.
 * The steps of a plan can stay the same when these change, as when a spec gives a setting another value.
 */
export async function digestOfInputs({cluster, file, nodesFile, nodeConf}: Naming): Promise<string> {
  const name = cluster?.file === undefined ? cluster?.name : undefined
  const id = name && (await recall(name).catch(() => null))?.record.id
  const texts = await Promise.all([cluster?.file, file, nodesFile, nodeConf].map(textOf))
  return createHash('sha256')
    .update(JSON.stringify([id, texts]))
    .digest('hex')
}

/** The operation itself reports a file that cannot be read. */
async function textOf(path: string | undefined): Promise<string | null> {
  if (path === undefined) return null
  const facts = await stat(path).catch(() => null)
  return facts?.isFile() && facts.size <= LARGEST_BYTES ? readFile(path, 'base64').catch(() => null) : null
}
