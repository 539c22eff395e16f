/** The way back, in a rolling restart, for a server that does not start with new settings. */
import type {Engine} from '../../engine/engine.js'
import {type Member, siteFile} from '../../engine/member.js'
import {failure, PtkError} from '../../errors.js'
import {sh} from '../../host/shell.js'
import type {Effects} from '../../plan/effects.js'
import type {NodeRecord} from '../../state/record.js'
import type {Registry} from '../registry.js'
import type {RollingSteps} from '../steps/rolling.js'

export function rollingEffects(registry: Registry): Effects<RollingSteps> {
  return {
    'keep-settings-files': ({member: {site, node}}) => {
      const {files} = registry.engine.configuration
      return site.change(sh`mkdir -p ${keptDirOf(node)}; cd ${node.dirs.data}; cp ${files} ${keptDirOf(node)}`)
    },
    'start-or-undo-settings': ({member, upstream, timeoutMs}) =>
      startOrUndo(registry.engine, member, upstream, timeoutMs),
  }
}

function keptDirOf(node: NodeRecord): string {
  return siteFile(node, 'settings-before')
}

async function startOrUndo(
  {server, configuration}: Engine,
  member: Member,
  upstream: NodeRecord | null,
  timeoutMs: number,
): Promise<void> {
  const {site, node} = member
  const start = (): Promise<void> =>
    upstream ? server.startStandby(member, upstream, timeoutMs) : server.startPrimary(member, timeoutMs)
  try {
    await start()
  } catch (error) {
    if (!(error instanceof PtkError) || error.code !== 'START_FAILED') throw error
    await server.stop(member, 'immediate', timeoutMs)
    await site.change(sh`cd ${keptDirOf(node)}; cp ${configuration.files} ${node.dirs.data}`)
    await start()
    const message = `${error.message}\nThe change was undone there, and the node runs again.`
    throw failure(error.code, message, 'Correct the spec.')
  }
}
