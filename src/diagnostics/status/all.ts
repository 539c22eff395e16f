import type {Caller} from '../../cluster/run.js'
import type {ClusterStatus} from '../../cluster/status.js'
import {PtkError} from '../../errors.js'
import {knownNames} from '../../state/local-store.js'
import {status} from './status.js'

export interface AllStatus {
  clusters: ClusterStatus[]
  errors: {name: string; code: string; message: string}[]
}

/** Of every cluster that this machine knows. One that cannot be reported on does not hide the others. */
export async function statusOfAll(caller: Caller): Promise<AllStatus> {
  const looks = (await knownNames()).map(async (name) => {
    try {
      return [await status({cluster: {name}}, caller)]
    } catch (error) {
      if (error instanceof PtkError && !caller.signal?.aborted)
        return [{name, code: error.code, message: error.message}]
      throw error
    }
  })
  const results = (await Promise.all(looks)).flat()
  return {clusters: results.filter((each) => 'nodes' in each), errors: results.filter((each) => 'code' in each)}
}
