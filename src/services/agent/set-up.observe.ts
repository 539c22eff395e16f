/** Looks at what the set-up of HA depends on. It refuses as the planner does, before it asks the hosts for more. */
import {createHash, randomBytes} from 'node:crypto'
import {bundleDigest, BUNDLES} from '../../cluster/effects/agent-files.js'
import {requirePrimary, requireSettled} from '../../cluster/guards.js'
import {resolveOn} from '../../cluster/helper-host.js'
import {type Observation, withRecord} from '../../cluster/observation.js'
import {surveyMembers} from '../../cluster/provision/survey.js'
import type {Registry} from '../../cluster/registry.js'
import type {Member, NodeContext} from '../../engine/member.js'
import {sh} from '../../host/shell.js'
import type {HaSpec} from '../../spec/types.js'
import type {ClusterRecord} from '../../state/record.js'
import {connectWitness} from '../etcd/witness.js'
import {checkRuntime, runtimeOf} from './artifacts.js'
import {checkHaHosts, gatewaysOf} from './host-checks.js'
import {hasAgentUnit} from './launchers.js'
import {haFile} from './node-places.js'
import {readSecrets} from './secrets.js'
import {type HaFacts, type HaSetUp, isHaInPlace, requireFitForHa, unknownHaFacts, withHa} from './set-up.plan.js'

export async function observeHa(registry: Registry, seen: Observation, request: HaSetUp & HaSpec): Promise<HaFacts> {
  const {policy, files} = request
  requireSettled(seen)
  const primary = registry.connect(requirePrimary(seen))
  const members = seen.nodes.map((node) => registry.connect(node))
  const circumstances = {
    witnessAddress: policy.etcd.witness && (await resolveOn(primary.site, policy.etcd.witness)),
    gateways: await gatewaysOf(members, policy),
    newGeneration: randomBytes(4).toString('hex'),
  }
  const wanted = withHa(seen, circumstances, request)
  const fingerprint = fingerprintOf(wanted)
  const found = await Promise.all(members.map(whatItHas))
  const isSetUp = found.every(({setUp}) => setUp === fingerprint)
  const facts = {...unknownHaFacts(), ...circumstances, fingerprint, isSetUp}
  if (isHaInPlace(seen.record, wanted, isSetUp)) return facts
  requireFitForHa(seen, request)

  const nodes = await surveyMembers(registry, withRecord(seen, wanted).nodes)
  const needy = nodes.filter((_, index) => files.runtime !== undefined || !found[index]?.hasRuntime)
  const problems = [
    ...checkRuntime(runtimeOf(files), needy),
    ...(await checkHaHosts(registry, seen.record, nodes, connectWitness(registry, wanted))),
  ]
  if (problems.length === 0) await readSecrets(files)
  const idsOf = (some: readonly NodeContext[]): number[] => some.map(({node}) => node.id)
  const hosts = {
    needRuntime: idsOf(needy),
    haveRoot: idsOf(nodes.filter((node) => node.facts.access.isRoot)),
    haveUnit: idsOf(nodes.filter((node) => hasAgentUnit(node, node.facts))),
  }
  return {...facts, problems, hosts}
}

function fingerprintOf({ha, nodes}: ClusterRecord): string {
  const parts = [{...ha, isPaused: null}, nodes.map(({id, address, zone}) => [id, address, zone]), bundleDigest()]
  return createHash('sha256').update(JSON.stringify(parts, inKeyOrder)).digest('hex')
}

function inKeyOrder(_: string, value: unknown): unknown {
  return value && typeof value === 'object' && !Array.isArray(value)
    ? Object.fromEntries(Object.entries(value).sort(([a], [b]) => a.localeCompare(b)))
    : value
}

async function whatItHas(member: Member): Promise<{setUp: string; hasRuntime: boolean}> {
  const said = await member.site.read(
    sh`[ "$(cat ${BUNDLES.map((name) => haFile(member, name))} 2>/dev/null | sha256sum)" != ${`${bundleDigest()}  -`} ] ||
  cat ${haFile(member, 'ready')} 2>/dev/null || :
[ ! -x ${haFile(member, 'node')} ] || echo ' runtime'`,
  )
  return {setUp: said.split(' ')[0] ?? '', hasRuntime: said.endsWith('runtime')}
}
