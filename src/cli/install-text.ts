/** The two tables of an install, with the vendor's columns. */
import {type ClusterStatus, EXIT, type Spec} from '../index.js'
import {asPtkError} from '../library/front-end.js'
import {boxedText, tableText} from './table.js'

/** The first name is misspelt as the vendor's is, since scripts look for it. */
const RESULT_HEAD = ['cluste_name', 'host', 'user', 'port', 'status', 'message']

export function previewText({nodes, user, group}: Spec): string {
  return boxedText(
    ['az(priority)', 'ip', 'user(group)', 'port', 'role', 'data dir', 'upstream'],
    nodes.map((node) => [
      `${node.zone}(${node.zonePriority})`,
      node.host,
      `${user}(${group})`,
      node.port,
      node.role,
      node.dataDir,
      nodes.find(({id}) => id === node.upstreamId)?.host ?? null,
    ]),
  )
}

export function successText({name, user, nodes}: ClusterStatus, leftStopped: boolean): string {
  const rows = nodes.map(({host, port, state, reason}, index) => {
    const outcome =
      state === 'Normal'
        ? ['start_success', 'success']
        : state === 'Stopped' && leftStopped
          ? ['install_success', 'success']
          : ['start_failed', reason ?? state]
    return [index === 0 ? name : '', host, user, port, ...outcome]
  })
  return tableText(RESULT_HEAD, rows)
}

/** No row of a failed install has the word "success", not even that of a node which got through. */
export function failureText({name, user, nodes}: Spec, error: unknown): string {
  const {exitCode, code} = asPtkError(error)
  const status = exitCode === EXIT.failed ? 'install_failed' : 'precheck_failed'
  return tableText(
    RESULT_HEAD,
    nodes.map(({host, port}, index) => [index === 0 ? name : '', host, user, port, status, code]),
  )
}
