import {homedir} from 'node:os'
import {join, resolve} from 'node:path'

/** A path under `PTK_HOME`. */
export function homePath(...parts: string[]): string {
  return join(resolve(process.env.PTK_HOME || join(homedir(), '.ptk')), ...parts)
}
