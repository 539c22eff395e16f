import type {Registry} from '../../cluster/registry.js'
import type {Member} from '../../engine/member.js'
import {passfileOf} from '../../engine/node/peers.js'
import {replaceFile} from '../../host/scripts.js'
import {sh} from '../../host/shell.js'
import {allSettled} from '../../plan/all-settled.js'
import type {Effects, EffectTable} from '../../plan/effects.js'
import {Secret} from '../../secret.js'
import {newNodeSecurityEffects} from '../security/new-nodes.js'
import type {NewNodeSteps} from './new-nodes.plan.js'

export function newNodeEffects(registry: Registry): EffectTable {
  const own: Effects<NewNodeSteps> = {'share-passfile': ({primary, members}) => copyPassfile(primary, members)}
  return {...own, ...newNodeSecurityEffects(registry)}
}

async function copyPassfile(primary: Member, added: readonly Member[]): Promise<void> {
  const text = await primary.site.read(sh`cat ${passfileOf(primary.node)}`, {secretOutput: true})
  await allSettled(
    added.map(({site, node}) => site.change(replaceFile(passfileOf(node), sh`cat`), {input: new Secret(`${text}\n`)})),
  )
}
