import {homedir} from 'node:os'
import {join, resolve} from 'node:path'
import {currentScope} from '../scope.js'

/** A path under the call's own home, or else under `PTK_HOME`. */
export function homePath(...parts: string[]): string {
  return join(resolve(currentScope()?.options.home || process.env.PTK_HOME || join(homedir(), '.ptk')), ...parts)
}
