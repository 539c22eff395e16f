import type {Registry} from '../../cluster/registry.js'
import {stopServiceScript} from '../../cluster/service-files.js'
import type {Member} from '../../engine/member.js'
import {messageOf, PtkError} from '../../errors.js'
import {sh} from '../../host/shell.js'
import {allSettled} from '../../plan/all-settled.js'
import type {Effects} from '../../plan/effects.js'
import {awaitAnswer} from '../agent/probe.js'
import {etcdScript} from './launcher.js'
import type {EtcdMember} from './members.js'
import type {EtcdSteps} from './steps.plan.js'
import {clearWitness, connectWitness, onWitness, setUpWitness} from './witness.js'

export function etcdEffects(registry: Registry): Effects<EtcdSteps> {
  return {
    'prepare-witness': ({witness}) => setUpWitness(witness),
    // A witness that is gone must not keep anyone from going on.
    'remove-witness': ({witness}) =>
      clearWitness(registry, witness).catch((error: unknown) => {
        if (!(error instanceof PtkError)) throw error
        registry.warn(`The witness is left as it is. ${messageOf(error)}`)
      }),
    'restart-etcd': ({members, nodes}) => allSettled(members.map((member) => restart(registry, member, nodes))),
  }
}

async function restart(registry: Registry, etcd: EtcdMember, nodes: readonly Member[]): Promise<void> {
  const own = nodes.find(({node}) => node.id === etcd.id)
  const asker = own ?? nodes[0]
  if (!asker) return
  const witness = own ? null : connectWitness(registry, asker.cluster)
  const host = own ?? witness
  if (!host) return
  await onWitness(witness, () =>
    host.site.change(sh`${stopServiceScript(host, 'etcd')}
${etcdScript(host)}`),
  )
  await awaitAnswer(registry, asker, {name: 'etcd', node: host.node, url: etcd.url})
}
