import type {Observation} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import {changeAside, type Invocation, type Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import type {NodeChoice} from '../../cluster/topology.js'
import type {Engine} from '../../engine/engine.js'
import type {Member} from '../../engine/member.js'
import {failure, PtkError} from '../../errors.js'
import type {Effects} from '../../plan/effects.js'
import {discard, scratchOf} from '../../repository/private-copy.js'
import {observePlaces} from './directories.js'
import {drillNode, type DrillOptions, type DrillSteps, planDrill} from './drill.plan.js'
import {readRecovery, type RecoveryOptions} from './recovery-target.js'
import {rehearse} from './rehearsal.js'
import {observeChoice, otherTablespacesOn} from './rehearsal.observe.js'
import type {RehearsalFacts} from './rehearsal.plan.js'
import type {Report} from './run.js'

export interface DrillRequest extends ClusterRequest, NodeChoice, RecoveryOptions {
  /** Another cluster's folder in the repository. */
  from?: string
  /** Each fails the drill if it gives an error, no row or false. */
  queries?: string[]
  /** Where the queries run. */
  database?: string
}

interface Findings {
  databases: {database: string; tables: number; rows: number}[]
  queries: {query: string; result: string}[]
}

export async function drill(request: DrillRequest, invocation: Invocation): Promise<Outcome> {
  const {queries = [], database = 'postgres'} = request
  const options = {...request, recovery: readRecovery(request), queries, database}
  const report: Report = {}
  return changeAside(request, invocation, {
    async sitesIn(registry, cluster) {
      // Planned first, so that a drill which is refused makes no directory.
      planDrill(cluster, await observeDrill(registry, cluster, options), options)
      const {site} = copyBeside(registry.connect(drillNode(cluster, options)))
      await site.claim()
      return [site]
    },
    observe: (registry, cluster) => observeDrill(registry, cluster, options),
    plan: (cluster, facts) => planDrill(cluster, facts, options),
    effects: (registry) => drillEffects(registry, report),
    report: () => report,
  })
}

/** It has a lock of its own, so a drill does not hold up the cluster. */
function copyBeside(member: Member): Member {
  return scratchOf({...member, site: member.site.inner('drill')}, 'drill')
}

async function observeDrill(registry: Registry, cluster: Observation, options: DrillOptions): Promise<RehearsalFacts> {
  const member = registry.connect(drillNode(cluster, options))
  const choice = await observeChoice(registry, cluster, member, {...options, maySeal: false})
  const [{tablespaces}, otherTablespaces] = await Promise.all([
    observePlaces(member, []),
    otherTablespacesOn(member, options),
  ])
  return {choice, tablespaces, otherTablespaces}
}

function drillEffects(registry: Registry, report: Report): Effects<DrillSteps> {
  let seconds = 0
  return {
    async 'make-drill-copy'(rehearsal, context) {
      const began = performance.now()
      await rehearse(registry, rehearsal, {scratch: copyBeside(rehearsal.member), stamp: ''}, context)
      seconds = Math.round((performance.now() - began) / 100) / 10
    },
    async 'examine-drill-copy'({member, backupId, database, queries}) {
      const scratch = copyBeside(member)
      const findings = await examine(registry.engine, scratch, database, queries).catch(async (error: unknown) => {
        await discard(scratch)
        throw error instanceof PtkError ? failure('DRILL_FAILED', error.message) : error
      })
      report.details = {drill: {backup: backupId, node: member.node.id, restore_seconds: seconds, ...findings}}
      report.notes = [findingsText(seconds, findings)]
    },
    'remove-drill-copy': ({member}) => discard(copyBeside(member)),
  }
}

async function examine(
  {backups}: Engine,
  scratch: Member,
  database: string,
  queries: readonly string[],
): Promise<Findings> {
  const findings: Findings = {databases: await backups.readEverything(scratch), queries: []}
  for (const query of queries) {
    const result = await backups.ask(scratch, database, query)
    if (result === '' || /^f$/m.test(result))
      throw failure('DRILL_FAILED', `In the restored copy, this gave ${result ? 'false' : 'no row'}: ${query}`)
    findings.queries.push({query, result})
  }
  return findings
}

function findingsText(seconds: number, {databases, queries}: Findings): string {
  return [
    `The restore took ${seconds} s.`,
    ...databases.map(({database, tables, rows}) => `${database}: ${tables} tables, ${rows} rows`),
    ...queries.map(({query, result}) => `${query}: ${result}`),
  ].join('\n')
}
