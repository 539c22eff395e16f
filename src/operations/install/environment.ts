/** The variables that `install --env` adds to the database user's shell. */
import {ownVariables} from '../../cluster/steps/integration.js'
import type {Engine} from '../../engine/engine.js'
import type {NodeContext} from '../../engine/member.js'
import {type Problem, usageError} from '../../errors.js'

export function parseEnvironment(entries: readonly string[] | undefined): Record<string, string> | undefined {
  const pairs = entries?.map((entry) => {
    const [, name, value] = /^([A-Za-z_]\w*)=(.*)$/s.exec(entry) ?? []
    if (name !== undefined && value !== undefined) return [name, value] as const
    throw usageError('BAD_USAGE', `--env ${entry.split('=')[0]} is not of the form NAME=VALUE.`)
  })
  return pairs && Object.fromEntries(pairs)
}

export function checkEnvironment(engine: Engine, context: NodeContext): Problem[] {
  const own = ['PATH', 'LD_LIBRARY_PATH', ...Object.keys(ownVariables(engine, context))]
  return Object.keys(context.cluster.environment ?? {})
    .filter((name) => own.includes(name))
    .map((name) => ({
      code: 'VARIABLE_MANAGED',
      message: `ptk decides ${name} for the database user itself.`,
      hint: 'Leave it out of --env.',
    }))
}
