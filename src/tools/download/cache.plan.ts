import {usageError} from '../../errors.js'
import {destructive, type Plan, stepsOf} from '../../plan/step.js'
import {sizeText} from '../../text.js'

export interface CacheSteps {
  'remove-from-cache': {name: string}
}

const step = stepsOf<CacheSteps>()

/** Without a name, everything. */
export function planCacheRemoval(cached: readonly {name: string; bytes: number}[], only?: string): Plan {
  const doomed = cached.filter(({name}) => only === undefined || name === only)
  if (only !== undefined && doomed.length === 0)
    throw usageError('NOT_CACHED', `The cache has no package named ${only}.`, '`ptk cache ls` lists the names.')
  const bytes = doomed.reduce((sum, each) => sum + each.bytes, 0)
  return {
    summary: doomed.length > 0 ? `Free ${sizeText(bytes)} of the cache.` : 'Nothing to do: the cache is empty.',
    steps: doomed.map(({name}) => destructive(step('remove-from-cache', `Remove ${name}`, {name}))),
  }
}
