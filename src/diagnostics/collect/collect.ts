/** Gathers what someone who helps with a fault would ask for. It changes nothing, and goes on past what it cannot get. */
import {resolve} from 'node:path'
import {type NodeSite, nodeSitesOf, specAndTarget} from '../../cluster/node-sites.js'
import type {Observation} from '../../cluster/observation.js'
import {observeNodes} from '../../cluster/observe.js'
import type {Registry} from '../../cluster/registry.js'
import {type Caller, withRegistry} from '../../cluster/run.js'
import type {ClusterChoice, Target} from '../../cluster/target.js'
import {byMachine} from '../../cluster/topology.js'
import {engineNamed} from '../../engine/index.js'
import {logDirOf, replicationName} from '../../engine/member.js'
import {PtkError, refusal} from '../../errors.js'
import {onThisMachine} from '../../host/this-machine.js'
import type {ClusterSpec} from '../../spec/types.js'
import {requireWritable, stampedName, writeOutput} from '../../state/output-file.js'
import {RECORD_FILE} from '../../state/record.js'
import {scrubbedJson, scrubText} from '../../state/scrub.js'
import {FORMAT} from '../../state/stored.js'
import {MEGABYTE} from '../../text.js'
import {learnSecrets} from '../inspect/known-secrets.js'
import {pageOf} from '../inspect/page.js'
import {inspectCluster} from '../inspect/report.js'
import {Bundle} from './bundle.js'
import {addLogs, listLogs, type LogFile} from './logs.js'
import {addConfiguration, addListing, addLiveSettings} from './node-files.js'
import {addOsFacts} from './os-facts.js'

const LONG_TRANSACTION_SECONDS = 600
/** What the manifest needs for itself, and for each log that it may list. */
const MANIFEST_BYTES = {own: 16_384, perLog: 400}

export interface CollectRequest {
  /** With no name and no file, it is about this machine. */
  cluster?: ClusterChoice
  output?: string
  maxMegabytes: number
  ptkVersion: string
}

/** As `--json` prints it. */
export interface Collected {
  archive: string
  bytes: number
  files: string[]
  /** The logs that the size limit cut short or left out. */
  shortened: string[]
  gaps: string[]
}

export async function collect(request: CollectRequest, caller: Caller): Promise<Collected> {
  const {cluster = {}, maxMegabytes} = request
  const {ui} = caller
  const isLocal = (cluster.name ?? cluster.file) === undefined
  const {spec, target}: {spec?: ClusterSpec; target?: Target} = isLocal ? {} : await specAndTarget(cluster, ui)
  const top = stampedName('collect', target?.name ?? 'local')
  const archive = resolve(request.output ?? `${top}.tar.gz`)
  await requireWritable(archive)
  await learnSecrets(spec)
  const bundle = new Bundle()
  const shortened = target
    ? await withRegistry(target, caller, (registry) => addCluster(bundle, registry, spec, maxMegabytes))
    : await onThisMachine((host) => addOsFacts(bundle, host, `hosts/${host.address}`)).then(() => [])
  const {gaps} = bundle
  const manifest = {format: FORMAT, ptk: request.ptkVersion, collected_at: new Date().toISOString(), shortened, gaps}
  bundle.add('manifest.json', JSON.stringify(manifest, null, 2))
  if (bundle.bytes > maxMegabytes * MEGABYTE) {
    const message = `The facts and settings alone take ${Math.ceil(bundle.bytes / MEGABYTE)} MB, and the limit is ${maxMegabytes} MB.`
    throw refusal('TOO_LARGE', message, 'Raise --max-size.')
  }
  const content = await bundle.pack(top)
  await writeOutput(archive, content)
  for (const gap of gaps) ui.warn(`Left out: ${gap}`)
  return {archive, bytes: content.length, files: bundle.paths, shortened, gaps}
}

async function addCluster(
  bundle: Bundle,
  registry: Registry,
  spec: ClusterSpec | undefined,
  maxMegabytes: number,
): Promise<string[]> {
  const {record, sites} = await nodeSitesOf(registry, spec)
  if (record) bundle.add(RECORD_FILE, scrubbedJson(record))
  else bundle.gaps.push(`Cluster ${registry.target.name}: no host that answers has a record of it.`)
  for (const {node, silence} of sites) if (silence) bundle.gaps.push(`Node ${node.id}: ${scrubText(silence.message)}`)
  const reachable = sites.filter(({silence}) => !silence)
  const cluster = record && (await observeNodes(registry, record))
  const [logs] = await Promise.all([
    Promise.all(reachable.map((nodeSite) => addNode(bundle, registry, cluster, nodeSite))),
    cluster && bundle.attempt('The health report', () => addReport(bundle, registry, cluster)),
    ...byMachine(reachable).map(([{node, site}]) =>
      bundle.attempt(`The facts of ${node.host}`, () => addOsFacts(bundle, site.host, `hosts/${node.host}`)),
    ),
  ])
  const reserved = MANIFEST_BYTES.own + MANIFEST_BYTES.perLog * logs.flat().length
  const share = Math.max(0, maxMegabytes * MEGABYTE - bundle.bytes - reserved) / reachable.length
  const shortened = reachable.map((nodeSite, index) =>
    addLogs(bundle, nodeSite.site, `${folderOf(nodeSite)}/logs`, logs[index] ?? [], share),
  )
  return (await Promise.all(shortened)).flat()
}

function folderOf({node}: NodeSite): string {
  return `nodes/${replicationName(node)}`
}

async function addReport(bundle: Bundle, registry: Registry, cluster: Observation): Promise<void> {
  const report = await inspectCluster(registry, cluster, LONG_TRANSACTION_SECONDS)
  bundle.add('inspect.json', JSON.stringify(report, null, 2))
  bundle.add('inspect.html', pageOf(report))
}

/** Adds all but the logs, which get the room that is left, and lists those. */
async function addNode(
  bundle: Bundle,
  registry: Registry,
  cluster: Observation | null,
  nodeSite: NodeSite,
): Promise<LogFile[]> {
  const {node, site} = nodeSite
  const folder = folderOf(nodeSite)
  const attempt = <Result>(what: string, gather: () => Promise<Result>): Promise<Result | null> =>
    bundle.attempt(`The ${what} of node ${node.id}`, gather)
  await attempt('directories', () => addListing(bundle, nodeSite, folder))
  const copy = registry.copyAt(node)
  if (copy && !(copy instanceof PtkError)) bundle.add(`${folder}/${RECORD_FILE}`, scrubbedJson(copy))
  if (!cluster) return []
  const engine = engineNamed(cluster.record.software.engine)
  const answering = cluster.nodes.find((member) => member.node.id === node.id && member.instance.answering)
  const named =
    answering && (await attempt('settings', () => addLiveSettings(bundle, engine, registry.connect(answering), folder)))
  await attempt('configuration', () => addConfiguration(bundle, engine, nodeSite, folder, named?.confFiles ?? []))
  const {data} = node.dirs
  const logDirs = new Set([logDirOf(node), ...(named?.logDirs ?? []), `${data}/log`, `${data}/pg_log`])
  return (await attempt('logs', () => listLogs(site, [...logDirs]))) ?? []
}
