import type {ClusterStatus} from '../../cluster/status.js'
import {targetNamed} from '../../cluster/target.js'
import {PtkError} from '../../errors.js'
import type {Ui} from '../../plan/ui.js'
import {knownNames} from '../../state/local-store.js'
import {watchStatus} from './watch.js'

export interface AllStatus {
  clusters: ClusterStatus[]
  errors: {name: string; code: string; message: string}[]
}

/** Of every cluster that this machine knows. One that cannot be reported on does not hide the others. */
export async function statusOfAll(ui: Ui): Promise<AllStatus> {
  const looks = (await knownNames()).map(async (name) => {
    try {
      for await (const status of watchStatus(await targetNamed(name), ui)) return [status]
      return []
    } catch (error) {
      if (error instanceof PtkError) return [{name, code: error.code, message: error.message}]
      throw error
    }
  })
  const results = (await Promise.all(looks)).flat()
  return {clusters: results.filter((each) => 'nodes' in each), errors: results.filter((each) => 'code' in each)}
}
