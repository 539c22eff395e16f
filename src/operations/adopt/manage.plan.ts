import {commandFor, type Observation} from '../../cluster/observation.js'
import {bootWarnings, integrateAll} from '../../cluster/provision/provision.js'
import {firstQuorum} from '../../cluster/quorum/settled.js'
import {confirm} from '../../cluster/steps/confirm.js'
import {rememberHere, saveRecord} from '../../cluster/steps/record.js'
import {standbysThenCascades} from '../../cluster/steps/servers.js'
import type {NodeContext} from '../../engine/member.js'
import {traitsOf} from '../../engine/traits.js'
import {refusal, refuseIfAny} from '../../errors.js'
import {destructive, onlyIf, type Plan, type Step, stepsOf} from '../../plan/step.js'
import {endpoint, machineOf} from '../../spec/address.js'
import type {ClusterSpec} from '../../spec/types.js'
import type {ClusterRecord} from '../../state/record.js'
import {checkAdoptable, type FoundNode, provisionFound, reconnect, restartWarnings} from './adoption.plan.js'

export interface ManageFacts {
  /** The nodes of the observation, with what is known of their hosts. */
  members: FoundNode[]
  primary: FoundNode
}

export interface ManageSteps {
  'save-found-settings': {members: NodeContext[]}
  'create-peer-account': {primary: NodeContext; members: NodeContext[]; timeoutMs: number}
  'add-own-settings': {primary: NodeContext; members: NodeContext[]}
  'drop-former-slots': {members: NodeContext[]; slots: string[]}
}

const step = stepsOf<ManageSteps>()

/** `cluster` has the record that was made from the running servers. */
export function planManage(cluster: Observation, {members, primary}: ManageFacts, timeoutMs: number): Plan {
  const {record} = cluster
  const standbys = members.filter((member) => member !== primary)
  return {
    summary: `Adopt cluster ${record.name}: ${traitsOf(record).title} ${record.software.version}, with ${record.synchronous} standbys confirming each commit. The primary is not restarted, but commits may wait a few seconds.`,
    warnings: [
      'From now on ptk starts these servers at boot. Turn off whatever did that before, since it could start a second primary.',
      '`ptk uninstall` will delete their data.',
      ...(record.hasVendorCm ? ["The vendor's CM runs it, so ptk changes nothing more until uninstall-cm."] : []),
      ...restartWarnings(cluster, members),
      ...bootWarnings(members),
    ],
    claims: record.nodes,
    steps: [
      rememberHere(cluster),
      provisionFound(cluster, members),
      step('save-found-settings', 'Save the configuration files as they are', {members}),
      step('create-peer-account', "Create ptk's replication account", {primary, members, timeoutMs}),
      step('add-own-settings', "Add ptk's settings and hba lines", {primary, members}),
      standbysThenCascades(standbys, (member) => reconnect(cluster, member, primary, timeoutMs)),
      integrateAll(members),
      confirm({primary, normal: members}),
      saveRecord('Record that the cluster is adopted', {
        phase: 'installed',
        quorum: firstQuorum(record, primary.node.id),
      }),
      dropFormerSlots(cluster),
    ],
  }
}

/** For a cluster that is adopted already. A run that was interrupted may have left its last step undone. */
export function planManaged(cluster: Observation): Plan {
  const {name, formerSlots} = cluster.record
  return {
    summary: `ptk already manages cluster ${name}.`,
    steps: [
      onlyIf(!cluster.isRemembered, rememberHere(cluster)),
      onlyIf(formerSlots.length > 0, dropFormerSlots(cluster)),
    ],
  }
}

/** For an adoption that has begun. */
export function requireSameNodes(
  cluster: Pick<Observation, 'selector'>,
  spec: Pick<ClusterSpec, 'nodes'>,
  earlier: ClusterRecord,
): void {
  const [listed, begun] = [spec, earlier].map(({nodes}) =>
    nodes.map(({host, port}) => endpoint(machineOf(host), port)).join(', '),
  )
  if (listed === begun) return
  throw refusal(
    'SPEC_DIFFERS',
    `The adoption of cluster ${earlier.name} has begun with other nodes, or in another order: ${begun}.`,
    `List those, or first give it up with: ${commandFor(cluster, 'throwout --all')}`,
  )
}

/** Gives the primary, if the servers are one primary with its standbys, in directories that ptk can use. */
export function requireAdoptable(cluster: Pick<Observation, 'sites'>, found: readonly FoundNode[]): FoundNode {
  const [primary, rival] = found.filter(({instance}) => instance.role === 'primary')
  if (!primary || rival) {
    const message = `The spec's nodes have ${rival ? 'several primaries' : 'no primary'}.`
    throw refusal('NOT_ADOPTABLE', message, 'List one primary with its standbys.')
  }
  refuseIfAny(found.flatMap((member) => checkAdoptable(cluster, member, primary)))
  return primary
}

/** Last, since until then the adoption can be given up, and the standbys would go back to them. */
function dropFormerSlots({record, nodes}: Observation): Step {
  const title = 'Drop the slots that the standbys have left'
  return destructive(step('drop-former-slots', title, {members: nodes, slots: record.formerSlots}))
}
