import {posix} from 'node:path'

/** An absolute path on a host, without `..`, doubled slashes or a slash at the end. */
export function hostPath(written: string): string {
  return posix.resolve('/', written)
}

export function isWithin(inner: string, outer: string): boolean {
  return inner === outer || inner.startsWith(`${outer}/`)
}
