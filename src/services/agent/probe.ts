/** Asks whether the agents and etcd are there to act. It asks only what agents of every release answer. */
import {BUNDLES} from '../../cluster/effects/agent-files.js'
import {commandFor} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import {logDirOf, type Member, type NodeContext} from '../../engine/member.js'
import {failure, PtkError} from '../../errors.js'
import {failWith, waitUntil} from '../../host/scripts.js'
import {type Script, sh} from '../../host/shell.js'
import {endpoint} from '../../spec/address.js'
import type {NodeRecord} from '../../state/record.js'
import {zoneOf} from '../../state/zones.js'
import {membersToAsk} from '../etcd/members.js'
import {haFile, haOf, publicPortOf} from './node-places.js'
import {vipHelperOf} from './vip-helper.js'

export const NO_VIP = 'no-vip'
const ANSWER_TIMEOUT_MS = 30_000

/**
 * For the agent's own runtime, since a host need have no other client. Prints `ok`, `sick` or `silent` and the URL, for
 * each. What has just started gets a moment.
 */
const ASK = `
const [prefix, ...urls] = process.argv.slice(1)
const read = (name) => { try { return require('fs').readFileSync(prefix + name) } catch {} }
const options = {ca: read('ca.crt'), cert: read('node.crt'), key: read('node.key')}
const ask = (url) => new Promise((done) => require(url.split(':')[0]).get(url, options, (reply) => {
  done(reply.statusCode === 200 ? 'ok' : 'sick')
}).on('error', () => done('silent'))).catch(() => 'silent')
const said = new Map(urls.map((url) => [url, 'silent']))
const end = () => { for (const [url, word] of said) console.log(word, url); process.exit() }
setTimeout(end, 4000)
Promise.all(urls.map(async (url) => {
  for (let tries = 0; tries < 5 && said.set(url, await ask(url)).get(url) !== 'ok'; tries++)
    await new Promise((done) => setTimeout(done, 400))
})).then(end)`

export function agentUrlOf({node, cluster}: NodeContext): string {
  return `http://${endpoint(node.address, publicPortOf(haOf(cluster), node.id))}/metrics`
}

/** Undefined for a node that has no agent. */
export function agentProbe(registry: Registry, context: NodeContext): Script | undefined {
  const {ha} = context.cluster
  if (!ha || !(context.node.id in ha.ports) || context.node.membership === 'leaving') return undefined
  const members = membersToAsk(context.cluster, (node) => registry.silenceAt(node))
  const urls = [agentUrlOf(context), ...members.map(({url}) => url)]
  return sh`
echo "bundles $(cat ${BUNDLES.map((name) => haFile(context, name))} | sha256sum | cut -d ' ' -f 1)"
${zoneOf(ha, context.node)?.vip ? sh`sudo -n -l ${vipHelperOf(context)} >/dev/null 2>&1 || echo ${NO_VIP}` : sh`:`}
${haFile(context, 'node')} -e ${ASK} ${haFile(context, ha.etcdMembers.length > 0 ? './' : 'etcd-')} ${urls}`
}

/** Waits until `asker` finds an agent, or a member of etcd, well. */
export async function awaitAnswer(
  registry: Registry,
  asker: Member,
  {name, node, url}: {name: string; node: NodeRecord; url: string},
): Promise<void> {
  const answers = sh`${haFile(asker, 'node')} -e ${ASK} ${haFile(asker, './')} ${url} | grep -q ^ok`
  const late = failWith(`${name} on ${node.host} still does not answer. Its log is in ${logDirOf(node)}.`)
  try {
    await asker.site.read(waitUntil(answers, ANSWER_TIMEOUT_MS, late, 0), {timeoutMs: 2 * ANSWER_TIMEOUT_MS})
  } catch (error) {
    if (!(error instanceof PtkError)) throw error
    const again = ['ha disable', 'ha enable'].map((verb) => commandFor(registry, verb)).join(', then ')
    throw failure(error.code, error.message, `If its files are lost, set HA up again, with its settings: ${again}`)
  }
}
