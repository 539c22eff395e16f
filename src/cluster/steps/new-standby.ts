/** Steps that make a standby of a node that has only its software. */
import {nameOf, type NodeContext} from '../../engine/member.js'
import {inSequence, onlyIf, type Step, stepsOf} from '../../plan/step.js'
import type {NodeRecord} from '../../state/record.js'
import type {Observation, ObservedNode} from '../observation.js'
import {upstreamOf} from '../topology.js'
import {attach} from './servers.js'

export interface NewStandbySteps {
  'copy-database': {member: NodeContext; source: NodeContext}
  'write-configuration': {member: NodeContext; keepHba: boolean}
}

const step = stepsOf<NewStandbySteps>()

export interface StandbyOptions {
  primary: NodeRecord
  timeoutMs: number
  /** Gives the copy its own configuration. By default that is written from the record. */
  configure?: Step
}

/** `keepHba` is for a copy of a node whose file may have lines that were added by hand. */
export function configure(member: NodeContext, keepHba: boolean): Step {
  return step('write-configuration', `Write the settings of ${nameOf(member)}`, {member, keepHba})
}

/** Takes a node that has its software to streaming, from wherever it stands. */
export function makeStandby(cluster: Observation, member: ObservedNode, options: StandbyOptions): Step {
  const {record} = cluster
  const {primary, timeoutMs} = options
  const upstream = upstreamOf(record, member.node, primary)
  const {data, running, streamsFromId} = member.instance
  const copy = step('copy-database', `Copy the database from ${upstream.id} to ${nameOf(member)}`, {
    member,
    source: {node: upstream, cluster: record},
  })
  return inSequence([
    onlyIf(data !== 'whole', copy),
    onlyIf(!running, options.configure ?? configure(member, true)),
    onlyIf(streamsFromId !== upstream.id, attach(cluster, member, primary, {timeoutMs, isExpected: data !== 'whole'})),
  ])
}
