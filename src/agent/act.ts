/** One piece of an agent's work: `node act.mjs SITE_DIR NODE_ID VERB [PEER_ID=ADDRESS...] [stalled=ID,...]`. */
import {readdirSync, rmSync} from 'node:fs'
import {text} from 'node:stream/consumers'
import type {LedgerEntry} from '../cluster/quorum/ledger.js'
import {Registry} from '../cluster/registry.js'
import {logDirOf, type NodeContext} from '../engine/member.js'
import {failure, messageOf} from '../errors.js'
import {Fleet} from '../host/fleet.js'
import {connectLocally} from '../host/local.js'
import type {Link} from '../host/shell-host.js'
import {actionsOf} from '../plan/step.js'
import type {Ui} from '../plan/ui.js'
import {Scope} from '../scope.js'
import {haFile, haOf, publicPortOf} from '../services/agent/node-places.js'
import {SERVICES} from '../services/index.js'
import {machineOf} from '../spec/address.js'
import type {SshOptions} from '../spec/types.js'
import {homePath} from '../state/home.js'
import {log} from '../state/log.js'
import type {Operation} from './decision.js'
import {Etcd} from './etcd.js'
import {readCredentials} from './https.js'
import {note, readPlace} from './journal.js'
import {runOperation, TIMEOUT_MS} from './operations.js'
import {throughAgent} from './peer-transport.js'
import {restartAgent} from './restart.js'

const STALLED = 'stalled='
const LOGS_KEPT = 200

const ui: Ui = {
  canAsk: false,
  say: (message) => log(message),
  warn: log,
  confirm: () => Promise.resolve(false),
  askSecret: () => Promise.reject(new Error('an agent asks nobody')),
  emit: () => undefined,
}

function connector(context: NodeContext, addresses: ReadonlyMap<number, string>): (ssh: SshOptions) => Promise<Link> {
  const {node, cluster} = context
  const ha = haOf(cluster)
  const credentials = readCredentials(haFile(context, './'))
  return ({host}) => {
    if (machineOf(host) === machineOf(node.host)) return Promise.resolve({transport: connectLocally(), trySudo: false})
    const peer = cluster.nodes.find((each) => machineOf(each.host) === machineOf(host) && addresses.has(each.id))
    if (!peer) return Promise.reject(failure('HOST_UNREACHABLE', `The agent on ${host} does not answer.`))
    const transport = throughAgent(
      addresses.get(peer.id) ?? '',
      publicPortOf(ha, peer.id) + 1,
      credentials,
      ha.lostTimeoutMs / 2,
    )
    return Promise.resolve({transport, trySudo: false})
  }
}

async function run(operation: Operation, context: NodeContext, words: readonly string[]): Promise<void> {
  const peers = words.filter((word) => !word.startsWith(STALLED))
  const stalledIds = words
    .flatMap((word) => (word.startsWith(STALLED) ? word.slice(STALLED.length).split(',') : []))
    .map(Number)
  const {id, name, user, nodes} = context.cluster
  const addresses = new Map(peers.map((pair) => [Number.parseInt(pair, 10), pair.slice(pair.indexOf('=') + 1)]))
  const logins = {defaults: {connectTimeoutMs: TIMEOUT_MS, execTimeoutMs: TIMEOUT_MS / 2}, hosts: {}}
  const target = {id, name, user, selector: `-n ${name}`, seeds: nodes, logins, remembered: null}
  const registry = new Registry(target, new Fleet(log, connector(context, addresses)), log, SERVICES)
  if (context.cluster.ha?.mode === 'full') registry.ledger = new Etcd(context)
  // It ends with its agent, which alone knows when to call it off.
  process.stdin.on('close', () => process.exit(1)).resume()
  try {
    const plan = await runOperation({operation, nodeId: context.node.id, stalledIds}, registry, ui)
    // Two agents may decide on one failover, and the later one must not count as a second.
    const outcome = actionsOf(plan.steps).length > 0 ? 'done' : 'not needed'
    note(context, `${operation} ${outcome}`, plan.summary || 'Nothing was left to do.')
  } catch (error) {
    note(context, `${operation} failed`, messageOf(error))
  }
  const logs = homePath('log')
  for (const file of readdirSync(logs).sort().slice(0, -LOGS_KEPT)) rmSync(`${logs}/${file}`)
}

const [siteDir = '', id, verb = '', ...peers] = process.argv.slice(2)
try {
  const context = readPlace(siteDir, Number(id))
  if (!context) throw new Error('this node has no HA')
  if (verb === 'read-ledger') console.log(JSON.stringify(await new Etcd(context).read()))
  else if (verb === 'write-ledger') await new Etcd(context).write(JSON.parse(await text(process.stdin)) as LedgerEntry)
  else if (verb === 'restart-agent') await restartAgent(context, peers[0])
  else if (verb === 'send-history') await (await import('./meta.js')).sendHistory(context)
  else await new Scope({home: `${logDirOf(context.node)}/ha`}).run(() => run(verb as Operation, context, peers))
} catch (error) {
  console.error(messageOf(error))
  process.exitCode = 1
}
process.stdout.write('', () => process.exit())
