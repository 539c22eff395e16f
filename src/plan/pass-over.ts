import {messageOf, PtkError} from '../errors.js'
import {log} from '../state/log.js'

/** For `catch`, where an operation goes on without a part. Only the log hears of it. `codes` narrows which failures. */
export function passOver(what: string, codes?: readonly string[]): (error: unknown) => void {
  return (error) => {
    if (!(error instanceof PtkError) || (codes && !codes.includes(error.code))) throw error
    log(what, messageOf(error))
  }
}
