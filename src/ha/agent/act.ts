/** One piece of an agent's work: `node act.mjs SITE_DIR NODE_ID VERB [PEER_ID=ADDRESS...]`. Its operations are ptk's own. */
import {readdirSync, rmSync} from 'node:fs'
import {text} from 'node:stream/consumers'
import {isNormal} from '../../cluster/health.js'
import {nodeWithId, observe, type ObservedCluster} from '../../cluster/observe.js'
import {Registry} from '../../cluster/registry.js'
import {sitesOf} from '../../cluster/run.js'
import {planStart} from '../../cluster/start.js'
import {logDirOf, type Placed} from '../../engine/member.js'
import {failure, messageOf, refusal} from '../../errors.js'
import {Fleet} from '../../host/fleet.js'
import {connectLocally} from '../../host/local.js'
import type {Link} from '../../host/shell-host.js'
import {operate} from '../../plan/operate.js'
import {plainDisplay} from '../../plan/plain-display.js'
import {actionsOf, type Plan, step} from '../../plan/step.js'
import type {Ui} from '../../plan/ui.js'
import {planBuild} from '../../repair/build.js'
import {machineOf} from '../../spec/address.js'
import type {SshOptions} from '../../spec/types.js'
import {log} from '../../state/log.js'
import type {Operation} from '../decide.js'
import {planDropStandbys} from '../drop-standbys.js'
import {type LedgerEntry, planAskedFailover, withdrawClaim} from '../ledger.js'
import {haFile, haOf, publicPortOf, rankOf} from '../places.js'
import {Etcd} from './etcd.js'
import {readCredentials} from './https.js'
import {note, readPlace} from './journal.js'
import {throughAgent} from './peer-transport.js'

const TIMEOUT_MS = 120_000
const LOGS_KEPT = 200

const ui: Ui = {
  canAsk: false,
  say: (message) => log(message),
  warn: log,
  confirm: () => Promise.resolve(false),
  askSecret: () => Promise.reject(new Error('an agent asks nobody')),
  display: (actions) => Promise.resolve(plainDisplay(actions, () => undefined)),
}

async function planOf(operation: Operation, cluster: ObservedCluster, placed: Placed): Promise<Plan> {
  const {id} = placed.node
  const options = {timeoutMs: TIMEOUT_MS, force: false}
  const ledger = cluster.record.ha?.mode === 'full' ? new Etcd(placed) : undefined
  if (cluster.record.ha?.isPaused !== false) throw refusal('HA_PAUSED', 'HA is paused.')
  switch (operation) {
    case 'failover':
      return planAskedFailover(cluster, {...options, rankOf: (node) => rankOf(haOf(cluster.record), node)}, ledger)
    case 'drop-standbys':
      return planDropStandbys(cluster, ledger ?? new Etcd(placed), TIMEOUT_MS)
    case 'settle':
      return planStart(cluster, options)
    case 'restart':
      return planStart(cluster, {...options, id})
    case 'mend': {
      const plan = await planMend(cluster, id)
      return ledger
        ? {
            ...plan,
            steps: [...plan.steps, step('Look at etcd', () => withdrawClaim(cluster, ledger).catch(() => undefined))],
          }
        : plan
    }
  }
}

/** A member with no data may only have lost its mount, so that is left to an operator. */
function planMend(cluster: ObservedCluster, id: number): Plan | Promise<Plan> {
  const {record} = cluster
  const own = nodeWithId(cluster, id)
  const options = {id, timeoutMs: haOf(record).lostTimeoutMs, force: false}
  if (!own || (own.node.membership === 'member' && isNormal(cluster, own))) return {summary: '', steps: []}
  const {node, instance} = own
  if (node.membership === 'member' && !instance.isBroken) return planStart(cluster, options)
  if (haOf(record).mode === 'lite') throw refusal('NOT_NORMAL', 'In lite mode, an operator rebuilds a node.')
  if (instance.data !== 'whole' && node.membership !== 'joining')
    throw refusal('NO_DATA', `${node.dirs.data} holds no database of this cluster.`)
  return planBuild(cluster, {...options, timeoutMs: TIMEOUT_MS, full: false})
}

function connector(placed: Placed, addresses: ReadonlyMap<number, string>): (ssh: SshOptions) => Promise<Link> {
  const {node, cluster} = placed
  const ha = haOf(cluster)
  const credentials = readCredentials(haFile(placed, './'))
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

async function run(operation: Operation, placed: Placed, peers: readonly string[]): Promise<void> {
  const {name, user, nodes} = placed.cluster
  const addresses = new Map(peers.map((pair) => [Number.parseInt(pair, 10), pair.slice(pair.indexOf('=') + 1)]))
  const logins = {defaults: {connectTimeoutMs: TIMEOUT_MS, execTimeoutMs: TIMEOUT_MS / 2}, hosts: {}}
  const target = {name, user, selector: `-n ${name}`, seeds: nodes, logins, remembered: null}
  const registry = new Registry(target, new Fleet(log, connector(placed, addresses)), log)
  process.env.PTK_HOME = `${logDirOf(placed.node)}/ha`
  // It ends with its agent, which alone knows when to call it off.
  process.stdin.on('close', () => process.exit(1)).resume()
  try {
    const invocation = {
      operation: `the HA agent's ${operation}`.replace(/\W+/g, '-'),
      commandLine: operation,
      yes: true,
      dryRun: false,
      ui,
    }
    const plan = await operate(invocation, {
      sites: () => sitesOf(registry),
      plan: async () => planOf(operation, await observe(registry), placed),
    })
    // Two agents may decide on one failover, and the later one must not count as a second.
    const outcome = actionsOf(plan.steps).length > 0 ? 'done' : 'not needed'
    note(placed, `${operation} ${outcome}`, plan.summary || 'Nothing was left to do.')
  } catch (error) {
    note(placed, `${operation} failed`, messageOf(error))
  }
  const logs = `${process.env.PTK_HOME}/log`
  for (const file of readdirSync(logs).sort().slice(0, -LOGS_KEPT)) rmSync(`${logs}/${file}`)
}

const [siteDir = '', id, verb = '', ...peers] = process.argv.slice(2)
try {
  const placed = readPlace(siteDir, Number(id))
  if (!placed) throw new Error('this node has no HA')
  if (verb === 'read-ledger') console.log(JSON.stringify(await new Etcd(placed).read()))
  else if (verb === 'write-ledger') await new Etcd(placed).write(JSON.parse(await text(process.stdin)) as LedgerEntry)
  else if (verb === 'send-history') await (await import('./meta.js')).sendHistory(placed)
  else await run(verb as Operation, placed, peers)
} catch (error) {
  console.error(messageOf(error))
  process.exitCode = 1
}
process.stdout.write('', () => process.exit())
