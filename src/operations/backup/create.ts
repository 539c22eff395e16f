import type {ReportingPlan} from '../../cluster/aside.js'
import {requirePrimary, requireReachable, requireUpgradeAllows} from '../../cluster/guards.js'
import {ailments, isNormal} from '../../cluster/health.js'
import {commandFor, type Observation, type ObservedNode} from '../../cluster/observation.js'
import {chooseNode, type NodeChoice} from '../../cluster/topology.js'
import {nameOf} from '../../engine/member.js'
import {currentHistory, policyOf} from '../../engine/node/archive.js'
import {COPY_TIMEOUT_MS} from '../../engine/node/data-directory.js'
import {refusal, usageError} from '../../errors.js'
import {linesOf} from '../../host/sections.js'
import {sh} from '../../host/shell.js'
import {holding} from '../../plan/locks.js'
import {onlyIf, step} from '../../plan/step.js'
import {listDirs, renewGateScript, vouchScript} from '../../repository/files.js'
import {inHistory, keeperOf, requireBackups, workSiteOf} from '../../repository/keeper.js'
import {isSetUp} from '../../repository/setup.js'
import {showingGrowth} from './run.js'

const LONGEST_NOTE = 1000
const INCREMENTAL_NAMES = ['incremental', 'incr', 'ptrack']

export interface CreateOptions extends NodeChoice {
  kind: 'full' | 'incremental'
  standby?: boolean
  note?: string
  externalDirs: string[]
}

export async function planCreate(cluster: Observation, options: CreateOptions): Promise<ReportingPlan> {
  const {engine, record} = cluster
  const {kind, note, externalDirs} = options
  const {retentionRedundancy, retentionWindowDays} = requireBackups(cluster)
  requireUpgradeAllows(cluster, (upgrade) => upgrade.kind === 'binaries')
  checkOptions(cluster, options)
  const primary = requirePrimary(cluster)
  const source = chooseSource(cluster, options, primary)
  const keeper = keeperOf(cluster, source)
  const site = workSiteOf(keeper)
  if (!(await isSetUp(source))) {
    throw refusal(
      'OPERATION_UNFINISHED',
      `Backups are not fully set up on node ${nameOf(source)}.`,
      'Run: ptk cluster apply -f SPEC',
    )
  }
  const said = new Map<string, string>()
  const take = step(
    `Take ${kind === 'full' ? 'a full' : 'an incremental'} backup of ${nameOf(source)}`,
    async (context) => {
      const dirs = await source.site.read(listDirs(engine, source, externalDirs))
      await site.change(renewGateScript(engine, keeper))
      const own = workSiteOf(primary)
      const vouch = (): Promise<string> => own.change(vouchScript(primary))
      await (own.isLocked ? vouch() : holding(own, 'a backup', vouch))
      const script = sh`dirs=${dirs}
take ${kind} ${source.node.id} ${primary.node.id}
${note === undefined ? sh`:` : sh`printf '%s\n' ${note} | put "notes/$id.note"`}`
      const work = site.change(inHistory(engine, keeper, script), {timeoutMs: COPY_TIMEOUT_MS})
      const directory = `${policyOf(record).path}/${currentHistory(record)}`
      for (const line of linesOf(await showingGrowth(site, directory, context, work)))
        said.set(line.split(' ')[0] ?? '', line.slice(line.indexOf(' ') + 1))
    },
  )
  const expire = step('Delete the backups that retention no longer keeps', () =>
    site.change(inHistory(engine, keeper, sh`expire`), {timeoutMs: COPY_TIMEOUT_MS}),
  )
  return {
    summary: `Back up cluster ${record.name}.`,
    steps: [take, onlyIf(retentionRedundancy ?? retentionWindowDays, expire)],
    report() {
      const [id, why = null] = [said.get('id'), said.get('why')]
      const taken = why === null ? kind : 'full'
      return {
        notes: [`Backup ${id} is ${taken}${why === null ? '' : `, because ${why}`}.`],
        details: {backup: {id, kind: taken, node: source.node.id, why_full: why}},
      }
    },
  }
}

function checkOptions({engine: {backups, title}}: Observation, {note = '', externalDirs}: CreateOptions): void {
  if (note.length > LONGEST_NOTE || /\p{Cc}/u.test(note))
    throw usageError('BAD_USAGE', `A note is one line of up to ${LONGEST_NOTE} characters.`)
  if (externalDirs.length > 0 && !backups.takesExternalDirs)
    throw refusal('NOT_SUPPORTED', `${backups.tool}, the tool for ${title}, backs up no external directories.`)
}

export function chooseSource(
  cluster: Observation,
  choice: NodeChoice & {standby?: boolean},
  primary?: ObservedNode,
): ObservedNode {
  const named = chooseNode(cluster.record, choice)
  const standby = cluster.nodes.find((node) => node.instance.role === 'standby' && isNormal(cluster, node))
  const source = named
    ? requireReachable(cluster, named)
    : choice.standby
      ? standby
      : (primary ?? requirePrimary(cluster))
  if (source && isNormal(cluster, source)) return source
  const why = source
    ? ailments(cluster).get(source.node.id)
    : `Cluster ${cluster.record.name} has no standby that is Normal.`
  throw refusal('NOT_NORMAL', why ?? '', `See: ${commandFor(cluster, 'status')}`)
}

export function kindNamed(mode: string): CreateOptions['kind'] {
  if (mode.toLowerCase() === 'full') return 'full'
  if (INCREMENTAL_NAMES.includes(mode.toLowerCase())) return 'incremental'
  throw usageError('BAD_USAGE', `-b takes full, incremental or PTRACK, not ${mode}.`)
}
