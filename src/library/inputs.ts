import {createHash} from 'node:crypto'
import {stat} from 'node:fs/promises'
import {parse} from 'yaml'
import type {ClusterChoice} from '../cluster/target.js'
import {loadText} from '../spec/load-text.js'
import {recall} from '../state/local-store.js'

interface Naming {
  cluster?: ClusterChoice
  file?: string
  nodesFile?: string
  nodeConf?: string
}

const SECRET_KEY = /password|passphrase|secret/i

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
  // A pipe can be read only once.
  const isFile = (await stat(path).catch(() => null))?.isFile()
  return isFile ? loadText(path).then(withoutSecrets, () => null) : null
}

/** A plan is shown to others, who could try guesses against a digest that covered a password. */
function withoutSecrets(text: string): string {
  try {
    const document: unknown = parse(text, {logLevel: 'error'})
    if (typeof document === 'object')
      return JSON.stringify(document, (key, value: unknown) => (SECRET_KEY.test(key) ? null : value))
  } catch {
    // A node.conf is no YAML.
  }
  return text
    .split('\n')
    .filter((line) => !SECRET_KEY.test(line))
    .join('\n')
}
