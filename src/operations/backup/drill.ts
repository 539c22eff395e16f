import type {ReportingPlan} from '../../cluster/aside.js'
import {requireReachable} from '../../cluster/guards.js'
import {isNormal} from '../../cluster/health.js'
import {commandFor, type Observation, type ObservedNode} from '../../cluster/observation.js'
import {chooseNode, type NodeChoice} from '../../cluster/topology.js'
import {type Member, nameOf} from '../../engine/member.js'
import {failure, PtkError, refusal} from '../../errors.js'
import {check, step} from '../../plan/step.js'
import {requireBackups} from '../../repository/keeper.js'
import {discard, scratchOf} from '../../repository/private-copy.js'
import {chooseFor, lateRefusal, lateTablespace, rehearse, requireNoNeighbourAtRisk, type Source} from './rehearsal.js'
import {historyWarnings} from './restore-checks.js'
import {unprotectedText} from './validate.js'

export interface DrillOptions extends NodeChoice, Source {
  queries: string[]
  database: string
}

/** It takes the archive as it is, as a restore after a disaster would have to. */
export async function planDrill(cluster: Observation, options: DrillOptions): Promise<ReportingPlan> {
  requireBackups(cluster)
  const {request} = options
  const observed = hostOf(cluster, options)
  const node = {...observed, site: observed.site.inner('drill')}
  const scratch = scratchOf(node, 'drill')
  const planned = await chooseFor(cluster, node, options, true)
  const warnings = options.from === undefined ? historyWarnings(cluster, planned) : []
  // To pass would say that today's data can be restored.
  if (warnings.length > 0 && request.target.kind === 'latest' && request.backupId === null)
    throw refusal('NO_BACKUP', unprotectedText(cluster), 'To try an earlier backup, name it with -i.')
  await requireNoNeighbourAtRisk(node, planned, options)
  const late = await lateTablespace(node, planned, request)
  if (late) throw lateRefusal(cluster, late, planned.backup.id)
  const destinations = planned.backup.places.map(({path, oid}) => ({
    source: path,
    isTablespace: oid !== null,
    path: null,
  }))
  let seconds = 0
  let findings: Findings = {databases: [], queries: []}
  return {
    summary: `Try a restore of cluster ${cluster.record.name} to ${request.description}, beside node ${nameOf(node)}. The cluster is not touched.`,
    warnings,
    claims: [node.site],
    steps: [
      check(`Restore backup ${planned.backup.id} into a private server`, async (context) => {
        const began = performance.now()
        await rehearse({...options, cluster, node, scratch, planned, destinations}, context)
        seconds = Math.round((performance.now() - began) / 100) / 10
      }),
      check('Read every table, and run the queries', async () => {
        findings = await examine(cluster, scratch, options).catch(async (error: unknown) => {
          await discard(scratch)
          throw error instanceof PtkError ? failure('DRILL_FAILED', error.message) : error
        })
      }),
      step('Remove the private server', () => discard(scratch)),
    ],
    report: () => ({
      details: {drill: {backup: planned.backup.id, node: node.node.id, restore_seconds: seconds, ...findings}},
      notes: [
        [
          `The restore took ${seconds} s.`,
          ...findings.databases.map(({database, tables, rows}) => `${database}: ${tables} tables, ${rows} rows`),
          ...findings.queries.map(({query, result}) => `${query}: ${result}`),
        ].join('\n'),
      ],
    }),
  }
}

/** By default a standby's, to spare the primary. */
function hostOf(cluster: Observation, choice: NodeChoice): ObservedNode {
  const named = chooseNode(cluster.record, choice)
  const whole = cluster.nodes.filter(({instance}) => instance.data === 'whole')
  const node = named
    ? requireReachable(cluster, named)
    : (whole.find((each) => each.instance.role === 'standby' && isNormal(cluster, each)) ?? whole[0])
  if (node && whole.includes(node)) return node
  throw refusal(
    'NO_DATA',
    'A drill needs the data directory of a node that is whole.',
    `See: ${commandFor(cluster, 'status')}`,
  )
}

interface Findings {
  databases: {database: string; tables: number; rows: number}[]
  queries: {query: string; result: string}[]
}

async function examine({engine: {backups}}: Observation, scratch: Member, options: DrillOptions): Promise<Findings> {
  const findings: Findings = {databases: await backups.readEverything(scratch), queries: []}
  for (const query of options.queries) {
    const result = await backups.ask(scratch, options.database, query)
    if (result === '' || /^f$/m.test(result))
      throw failure('DRILL_FAILED', `In the restored copy, this gave ${result ? 'false' : 'no row'}: ${query}`)
    findings.queries.push({query, result})
  }
  return findings
}
