/** Stand-ins for putting the agents and etcd on the hosts, and for the agent's own links and journal. */
import {until} from './clock.js'
import {command, Exit, NOTHING} from './scripts.js'
import {asStep, change, none, nothing, resolved, running} from './stubs.js'
import {World} from './world.js'

const READY_MS = 90_000

const startAgent = (fingerprint) => (machine) => {
  machine.files.set('set-up', {fingerprint})
  machine.world.superviseAgent(machine)
}

const awaitAgent = (member, peers, fingerprint, isPrimary) =>
  function* (machine) {
    const {world} = machine
    const needsLease = member.cluster.ha.mode === 'full' && isPrimary
    const isReady = ({agent} = machine) =>
      agent?.setUp.fingerprint === fingerprint &&
      agent.report?.hears.length === peers &&
      (!needsLease || member.node.membership === 'fenced' || agent.lease.value === 'mine')
    world.awaitsAgents++
    const isInTime = yield until(isReady, READY_MS)
    world.awaitsAgents--
    if (!isInTime) throw new Exit(`the agent of node ${member.node.id} does not hear all ${peers} others.`)
    machine.files.set('ready', fingerprint)
  }

const removeAgent = (member) =>
  change(member, 'remove the agent', (machine) => {
    Object.assign(machine, {agentTree: null, etcdGeneration: null})
    for (const name of ['set-up', 'ready']) machine.files.delete(name)
    machine.agent?.end()
  })

export function haSetUp(tree) {
  const ship = (member) =>
    change(member, 'put the agent here', (machine) => {
      const isNew = machine.agentTree !== tree
      machine.agentTree = tree
      return isNew
    })
  return {
    shipBundles: ship,
    bundleDigest: () => tree.name,
    gatewaysOf: resolved({}),
    checkRuntime: none,
    checkHaHosts: resolved([]),
    readSecrets: resolved({}),
    certify: resolved(),
    shareSecrets: resolved(),
    launchersScript: () => NOTHING,
    shipAgent: (members) => tree.allSettled(members.map(ship)),
    whatItHas: async ({site}) => ({setUp: await site.read(command(null, ({files}) => files.get('ready')))}),
    etcdScript: ({node, cluster}) => command(null, (machine) => machine.world.etcd.join(machine, cluster.ha, node.id)),
    startAgent: (member, fingerprint) => change(member, 'start the agent', startAgent(fingerprint)),
    awaitAgent: (member, peers, fingerprint, isPrimary = member.instance.role === 'primary') =>
      change(member, null, awaitAgent(member, peers, fingerprint, isPrimary)),
    ...(tree.name === 'released'
      ? {supplyEtcd: resolved(), removeFrom: asStep(removeAgent)}
      : {shipEtcd: resolved(), removeAgentFrom: removeAgent}),
    async restartAgent() {
      const {files} = running().place
      if (files.has('set-up')) files.set('set-up', {...files.get('set-up')})
    },
    readCredentials: nothing,
    throughAgent: nothing,
    note(_, action, reason) {
      const process = running()
      process.outcome = action
      World.current.note(() => `${process.name}: ${action}. ${reason}`)
      if (/A bug in ptk/.test(reason)) World.current.fail('bug', reason)
    },
    JsonClient: class {
      call(url, timeoutMs, body) {
        return World.current.etcd.call(running(), url, timeoutMs, body)
      }
    },
  }
}
