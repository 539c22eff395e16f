import {byMachine} from '../../cluster/topology.js'
import {nameOf, type NodeContext} from '../../engine/member.js'
import {inParallel, type Step, stepsOf} from '../../plan/step.js'

export interface KdcSteps {
  'install-kerberos': {member: NodeContext}
  /** `source` has the cluster's secret. With none, a new one is made. */
  'start-kdc': {member: NodeContext; source?: NodeContext}
  'remove-kdc': {member: NodeContext}
  'do-without-kerberos': {member: NodeContext}
}

const step = stepsOf<KdcSteps>()

export function installKdcPrograms(members: readonly NodeContext[]): Step {
  return inParallel(
    byMachine(members).map(([member]) =>
      step('install-kerberos', `Install MIT Kerberos on ${member.node.host}`, {member}),
    ),
  )
}

export function startKdc(member: NodeContext, source: NodeContext | undefined): Step {
  return step('start-kdc', `Start a KDC for ${nameOf(member)}`, {member, source})
}

export function removeKdc(member: NodeContext): Step {
  return step('remove-kdc', `Stop the KDC of ${nameOf(member)} and delete its keys`, {member})
}

/** For a server that runs on, since its KDC goes with ptk's files. */
export function doWithoutKerberos(member: NodeContext): Step {
  return step('do-without-kerberos', `Let ${nameOf(member)} do without Kerberos`, {member})
}
