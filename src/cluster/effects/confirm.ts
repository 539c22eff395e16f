/** Waits a little for the servers to be as an operation has left them. */
import {setTimeout as sleep} from 'node:timers/promises'
import type {Instance} from '../../engine/engine.js'
import {nameOf, type NodeContext} from '../../engine/member.js'
import {failure} from '../../errors.js'
import type {Effects} from '../../plan/effects.js'
import {ailments} from '../health.js'
import {commandFor, nodeWithId, type Observation, workingPrimaries} from '../observation.js'
import {observeNodes} from '../observe.js'
import type {Registry} from '../registry.js'
import {isBeyondStart} from '../remedy.js'
import type {ConfirmSteps, Expectation} from '../steps/confirm.js'

export const PATIENCE_MS = 10_000

export const PAUSE_MS = 100

export function confirmEffects(registry: Registry): Effects<ConfirmSteps> {
  return {'check-servers': (expectation) => awaitExpected(registry, expectation)}
}

export async function awaitExpected(registry: Registry, expectation: Expectation): Promise<void> {
  const deadline = Date.now() + PATIENCE_MS
  for (;;) {
    const seen = await observeNodes(registry)
    const faults = shortfalls(seen, expectation)
    if (faults.length === 0) return
    const isHopeless = seen.unreachable.some(({node}) => faults.some((fault) => fault.id === node.id))
    if (isHopeless || Date.now() > deadline)
      throw failure('NOT_AS_PLANNED', faults.map(({text}) => text).join('\n'), wayOn(seen, faults))
    await sleep(PAUSE_MS)
  }
}

/** For a host that stays away, or a node that no start will bring back. */
export function wayOn(seen: Observation, faults: readonly {id: number}[]): string {
  const {phase, restore, upgrade} = seen.record
  if (phase !== 'installed' || restore || upgrade || workingPrimaries(seen).length !== 1) return ''
  const lost = seen.unreachable.filter(({node}) => faults.some(({id}) => id === node.id))
  const broken = faults.flatMap(({id}) => nodeWithId(seen, id) ?? []).filter(isBeyondStart)
  return [
    ...lost.map(
      ({node}) =>
        `Bring node ${node.id} back. If its host is gone for good, run: ${commandFor(seen, `scale-in -i ${node.id}`)}`,
    ),
    ...broken.map(({node}) => `Rebuild node ${node.id} with: ${commandFor(seen, `build -i ${node.id}`)}`),
  ].join('\n')
}

export function shortfalls(seen: Observation, expectation: Expectation): {id: number; text: string}[] {
  const {primary, normal = [], running = [], stopped = [], build} = expectation
  const sick = ailments(seen)
  const fault = (member: NodeContext, isMet: boolean, otherwise: string): {id: number; text: string}[] =>
    isMet ? [] : [{id: member.node.id, text: sick.get(member.node.id) ?? `Node ${nameOf(member)} ${otherwise}.`}]
  const instanceOf = ({node}: NodeContext): Instance | undefined => nodeWithId(seen, node.id)?.instance
  return [
    ...(primary
      ? fault(primary, !sick.has(primary.node.id) && instanceOf(primary)?.role === 'primary', 'is not the primary')
      : []),
    ...normal
      .filter((member) => member.node.id !== primary?.node.id)
      .flatMap((member) => fault(member, !sick.has(member.node.id), 'is not Normal')),
    ...(build ? normal : []).flatMap((member) =>
      fault(member, instanceOf(member)?.build === build?.label, `does not run ${build?.version}`),
    ),
    ...running.flatMap((member) => fault(member, instanceOf(member)?.answering === true, 'is not running')),
    ...stopped.flatMap((member) => fault(member, instanceOf(member)?.running === false, 'is still running')),
  ]
}
