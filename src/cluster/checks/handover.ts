/** What must hold before a primary is stopped for a switchover. */
import {type Member, nameOf} from '../../engine/member.js'
import {type Problem, refuseIfAny} from '../../errors.js'
import {allSettled} from '../../plan/all-settled.js'
import {type Action, actionsOf, check, type Step} from '../../plan/step.js'
import type {Observation} from '../observation.js'
import {upstreamOf} from '../topology.js'
import {fileFindings} from './files.js'
import {loginFinding} from './logins.js'

/** The target may have been down when the members last changed. The switchover gives it their lines. */
const LACKS_HBA_LINE = /no pg_hba\.conf entry/

interface Parties {
  from: Member
  to: Member
  bystanders: readonly Member[]
}

export function checkHandover(cluster: Observation, parties: Parties): Action & {isHandover: true} {
  const {from, to, bystanders} = parties
  const title = `Check that the nodes can follow ${nameOf(to)}, and that ${from.node.id} can restart`
  const run = async (): Promise<void> => {
    const problems = await allSettled([from, ...bystanders].map((member) => problemsOf(cluster, parties, member)))
    refuseIfAny(problems.flat())
  }
  return {...check(title, run), isHandover: true}
}

/** For a plan that changes other things before its switchover, and so should check at its very start too. */
export function handoverChecksIn(steps: readonly Step[]): Action[] {
  return actionsOf(steps).flatMap((action) => ('isHandover' in action ? [{...action}] : []))
}

async function problemsOf(cluster: Observation, {from, to, bystanders}: Parties, planned: Member): Promise<Problem[]> {
  // The plan may have been made for a record that a later step writes.
  const member = {...planned, cluster: cluster.registry.current}
  const upstream = upstreamOf(member.cluster, member.node, to.node)
  const isUp = [from, to, ...bystanders].some(({node}) => node.id === upstream.id)
  const {files, logins, late} = await cluster.engine.inspecting.check(member, {peers: isUp ? [upstream] : []})
  const refused = logins
    .filter(({error}) => !LACKS_HBA_LINE.test(error))
    .map(({error}) => loginFinding(cluster, member, upstream, error))
  if (planned !== from) return refused
  const unknown = late.map((part) => ({
    code: 'NOT_CHECKED',
    message: `The ${part} of node ${nameOf(member)} could not be checked in time.`,
    hint: 'Look for a disk or a mount that hangs there.',
  }))
  return [...fileFindings(cluster, member, files), ...unknown, ...refused]
}
