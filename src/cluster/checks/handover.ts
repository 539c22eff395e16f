/** What must hold before a primary is stopped for a switchover. */
import {type Member, nameOf} from '../../engine/member.js'
import {type Problem, refuseIfAny} from '../../errors.js'
import {allSettled} from '../../plan/all-settled.js'
import type {Arguments} from '../../plan/effects.js'
import {observeNodes} from '../observe.js'
import type {Registry} from '../registry.js'
import type {Parties} from '../steps/handover.js'
import {upstreamOf} from '../topology.js'
import {fileFindings} from './files.js'
import {loginFinding} from './logins.js'

/** The target may have been down when the members last changed. The switchover gives it their lines. */
const LACKS_HBA_LINE = /no pg_hba\.conf entry/

export async function requireHandoverPossible(registry: Registry, parties: Arguments<Parties>): Promise<void> {
  const followers = [parties.from, ...parties.bystanders]
  refuseIfAny((await allSettled(followers.map((member) => problemsOf(registry, parties, member)))).flat())
}

async function problemsOf(
  registry: Registry,
  {from, member: to, bystanders}: Arguments<Parties>,
  planned: Member,
): Promise<Problem[]> {
  // The plan may have been made for a record that a later step writes.
  const member = {...planned, cluster: registry.current}
  const upstream = upstreamOf(member.cluster, member.node, to.node)
  const isUp = [from, to, ...bystanders].some(({node}) => node.id === upstream.id)
  const {files, logins, late} = await registry.engine.inspecting.check(member, {peers: isUp ? [upstream] : []})
  const refused = logins
    .filter(({error}) => !LACKS_HBA_LINE.test(error))
    .map(({error}) => loginFinding(registry, member, upstream, error))
  if (planned !== from) return refused
  const unknown = late.map((part) => ({
    code: 'NOT_CHECKED',
    message: `The ${part} of node ${nameOf(member)} could not be checked in time.`,
    hint: 'Look for a disk or a mount that hangs there.',
  }))
  const faults = files.length > 0 ? fileFindings(await observeNodes(registry), member, files) : []
  return [...faults, ...unknown, ...refused]
}
