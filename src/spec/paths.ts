import {homedir} from 'node:os'
import {dirname, join, posix, resolve} from 'node:path'

/** A file on this machine, named in a spec. */
export function localPath(written: string, specFile: string): string {
  return /^~(\/|$)/.test(written) ? join(homedir(), written.slice(1)) : resolve(dirname(specFile), written)
}

/** An absolute path on a host, without `..`, doubled slashes or a slash at the end. */
export function hostPath(written: string): string {
  return posix.resolve('/', written)
}

export function isWithin(inner: string, outer: string): boolean {
  return inner === outer || inner.startsWith(`${outer}/`)
}
