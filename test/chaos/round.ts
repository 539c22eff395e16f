/** One operation, one fault, the way back to Normal, and the checks. */
import {createInterface} from 'node:readline'
import {setTimeout as sleep} from 'node:timers/promises'
import {FAULTS} from './faults.js'
import {BY_THE_AGENTS, OPERATIONS} from './operations.js'
import {Operator} from './recovery.js'

const MOST_PICKS = 100

/** Gives what was done, or null if the command ended before the fault came. */
export async function playRound({cluster, newer, operations, dice, note}) {
  const scene = {cluster, newer, dice, note, ...(await survey(cluster))}
  const args = choose(scene, operations)
  const writer = await cluster.startWriter(cluster.lab.hosts)
  try {
    const title = args === BY_THE_AGENTS ? await letAgentsFailOver(scene) : await operate(scene, args)
    await writer.progress(5)
    requireDurable(await writer.stop())
    return title && `${title}${scene.status.ha ? ', with HA on' : ''}`
  } catch (error) {
    note((await cluster.ptk(['status'])).stdout)
    note((await cluster.ptk(['ha', 'history', '--limit', '30'])).stdout)
    for (const host of cluster.lab.hosts) note(`${host.address}:\n${await endOfServerLog(cluster, host)}`)
    await writer.stop().catch(() => undefined)
    throw error
  }
}

export function requireDurable({lost, overlaps, acknowledged}) {
  const faults = [
    lost > 0 && `${lost} of ${acknowledged} acknowledged writes are lost`,
    overlaps > 0 && 'two nodes acknowledged writes at once',
  ]
  if (faults.some(Boolean)) throw new Error(faults.filter(Boolean).join(', and '))
}

async function survey(cluster) {
  const {hosts} = cluster.lab
  const status = await cluster.status()
  const hostOf = ({host}) => hosts.find(({address}) => address === host)
  const members = status.nodes.map(hostOf)
  const primary = hostOf(status.nodes.find(({role}) => role === 'primary'))
  const standbys = members.filter((host) => host !== primary)
  return {status, primary, standbys, spare: hosts.find((host) => !members.includes(host))}
}

function choose(scene, operations) {
  const {cluster, status, dice} = scene
  cluster.spec.db_servers = status.nodes.map(({host, role}) => ({host, role}))
  for (let pick = 0; pick < MOST_PICKS; pick++) {
    const args = OPERATIONS[dice.pick(operations)](scene)
    cluster.saveSpec()
    if (args) return args
  }
  throw new Error(`none of ${operations} fits the cluster`)
}

async function operate(scene, args) {
  const {cluster, primary, standbys, spare, note} = scene
  const isFailover = args[0] === 'failover'
  if (isFailover) await primary.powerCut()
  const victims = [...standbys, ...(isFailover ? [] : [primary]), ...(args[0] === 'scale-out' ? [spare] : [])]
  const {title, succeeded, error} = await runUnderFault(scene, args, victims)
  const operator = new Operator(cluster, note)
  if (!succeeded) await operator.insist(args, error)
  if (isFailover) await primary.boot()
  await operator.restoreOrder()
  return title
}

async function runUnderFault({cluster, dice, note}, args, victims) {
  const [fault, host] = [dice.pick(Object.keys(FAULTS)), dice.pick(victims)]
  const [place, delayMs] = [dice.fraction(), dice.between(0, 100)]
  const child = cluster.spawn([...args, '-y', '--json'])
  let title = null
  let striking
  note(args.join(' '))
  createInterface({input: child.stderr}).on('line', (line) => {
    const [, number, total, step] = /^\[(\d+)\/(\d+)\] (.*)/.exec(line) ?? []
    if (striking || !step || Number(number) <= Math.floor(place * Number(total))) return
    striking = sleep(delayMs).then(() => {
      if (child.exitCode !== null) return
      note((title = `${args[0]}: ${fault.replace('HOST', host.address)} at "${step}"`))
      return FAULTS[fault]({child, host, dice, ended: child})
    })
    striking.catch(() => undefined)
  })
  const {exitCode, stdout} = await child
  await striking
  const error = exitCode ? JSON.parse(stdout).error : undefined
  note(`exit ${exitCode ?? 'by signal'}${error ? ` ${error.message} | ${error.hint}` : ''}`)
  return {title, succeeded: exitCode === 0, error}
}

/** The primary is lost, and a standby is struck while the agents see to that. Nobody runs a command. */
async function letAgentsFailOver({cluster, primary, standbys, dice, note}) {
  const onHosts = Object.keys(FAULTS).filter((fault) => fault.includes('HOST'))
  const [fault, host, isCutOff] = [dice.pick(onHosts), dice.pick(standbys), dice.fraction() < 0.5]
  const title = `automatic failover from ${primary.address}, which lost its ${isCutOff ? 'link' : 'power'}: ${fault.replace('HOST', host.address)}`
  note(title)
  await (isCutOff ? primary.partition() : primary.powerCut())
  await sleep(dice.between(5000, 10_000))
  await FAULTS[fault]({host, dice, ended: sleep(dice.between(3000, 9000))})
  await sleep(dice.between(0, 8000))
  await (isCutOff ? primary.heal() : primary.boot())
  await new Operator(cluster, note).awaitAgents()
  return title
}

async function endOfServerLog({base}, host) {
  const script = `cd ${base}/log/dn_*; tail -n 3 boot.txt startup.txt; tail -n 12 "$(ls -t *.log | head -n 1)"`
  return (await host.sh(script, {check: false}).catch(({message}) => ({stdout: message}))).stdout
}
