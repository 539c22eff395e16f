import {type Member, nameOf} from '../../engine/member.js'
import {writeHba} from '../../engine/node/hba.js'
import {inSequence, onlyIf, type Step, step} from '../../plan/step.js'
import type {NodeRecord} from '../../state/record.js'
import type {Observation, ObservedNode} from '../observation.js'
import {upstreamOf} from '../topology.js'
import {attach} from './servers.js'

export interface StandbyOptions {
  primary: NodeRecord
  timeoutMs: number
  /** Gives the copy its own configuration. By default that is written from the record. */
  configure?: Step
}

/** `keepHba` is for a copy of a node whose file may have lines that were added by hand. */
export function configure({engine: {configuration}}: Observation, member: Member, keepHba: boolean): Step {
  return step(`Write the settings of ${nameOf(member)}`, async () => {
    await configuration.writeSettings(member)
    if (!keepHba) await writeHba(configuration, member, configuration.clientRules(member))
  })
}

/** Takes a node that has its software to streaming, from wherever it stands. */
export function makeStandby(cluster: Observation, member: ObservedNode, options: StandbyOptions): Step {
  const {engine, record, registry} = cluster
  const {primary, timeoutMs} = options
  const upstream = upstreamOf(record, member.node, primary)
  const {data, running, streamsFromId} = member.instance
  const copy = step(`Copy the database from ${upstream.id} to ${nameOf(member)}`, async () => {
    const source = {node: upstream, cluster: record, site: registry.siteAt(upstream)}
    await engine.replication.keepWalFor(source, [member.node])
    await engine.replication.clone(member, source)
  })
  return inSequence([
    onlyIf(data !== 'whole', copy),
    onlyIf(!running, options.configure ?? configure(cluster, member, true)),
    onlyIf(streamsFromId !== upstream.id, attach(cluster, member, primary, {timeoutMs, isExpected: data !== 'whole'})),
  ])
}
