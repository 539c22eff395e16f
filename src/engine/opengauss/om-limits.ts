import {type Problem, refuseIfAny} from '../../errors.js'
import type {OmCluster, OmNode} from '../om-files.js'

const MAX_NODES = 9
const MAX_PRIORITY = 10
const NAME_BYTES = 63
const UNFIT_IN_PATH = /[\s|;&$<>`\\'"{}()[\]~*?!,]/

/** Refuses what OM would refuse, or would read as another cluster. `more` are the faults for one of its formats. */
export function requireFitForOm({nodes}: OmCluster, more: (string | false)[]): void {
  const faults = [
    nodes.length > MAX_NODES && `more than ${MAX_NODES} nodes`,
    ...nodes.flatMap((node) => faultsOf(node, nodes)),
    ...more,
  ]
  const problemOf = (fault: string): Problem => ({
    code: 'UNFIT_FOR_OM',
    message: `OM's files cannot describe ${fault}.`,
    hint: 'Change that, or do without the file: ptk itself does not need it.',
  })
  refuseIfAny(faults.filter((fault) => fault !== false).map(problemOf))
}

function faultsOf({hostName, zone, zonePriority, dirs}: OmNode, all: readonly OmNode[]): (string | false)[] {
  const isName = (name: string): boolean => Buffer.byteLength(name) <= NAME_BYTES && !UNFIT_IN_PATH.test(name)
  return [
    all.filter((other) => other.hostName === hostName).length > 1 && `two nodes whose hosts are named ${hostName}`,
    (!/^\w[\w.-]*$/.test(hostName) || !isName(hostName)) && `a host named ${JSON.stringify(hostName)}`,
    all.length > 1 && /^localhost(\.|$)/.test(hostName) && 'a host named localhost among others',
    !isName(zone) && `the az_name ${JSON.stringify(zone)}`,
    (zonePriority < 1 || zonePriority > MAX_PRIORITY) &&
      `an az_priority of ${zonePriority}, outside 1 to ${MAX_PRIORITY}`,
    ...[dirs.app, dirs.data, dirs.log, dirs.tool, dirs.tmp].map(
      (path) => (UNFIT_IN_PATH.test(path) || Buffer.byteLength(path) > 1023) && `the path ${JSON.stringify(path)}`,
    ),
  ]
}
