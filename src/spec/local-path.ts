import {homedir} from 'node:os'
import {dirname, join, resolve} from 'node:path'

/** A file on this machine, named in a spec. */
export function localPath(written: string, specFile: string): string {
  return /^~(\/|$)/.test(written) ? join(homedir(), written.slice(1)) : resolve(dirname(specFile), written)
}
