/** The two source trees that the simulation runs, and all in which they differ for it. */
import {execFileSync} from 'node:child_process'
import {existsSync, mkdirSync, mkdtempSync, realpathSync, renameSync, rmSync} from 'node:fs'
import {loadBundle} from './bundle.js'
import {CURRENT_OPERATIONS, RELEASED_OPERATIONS} from './operations.js'
import {standInsFor} from './stand-ins.js'

const RELEASED_COMMIT = 'a8f87a0'

/** What the simulation calls in both trees. Each lists its own as `wanted`. */
const WANTED = `allSettled blankRecord bootFunctions decide defaultSynchronous engineNamed failure freshMemory keyOf layOut
  ledgerEntryIn nodeFilesScript noInstance peersOf planRefresh planScaleOut planSynchronous readHaText readPlace
  recentReports refusal requireHealthy requireSettled synchronousNames targetNamed vipSecondsOf`

const RELEASED = {
  wanted: `change planAskedFailover planBuild planComment planDemote planPromote planRestart planScaleInOf planStart
    planStop planSwitchover prepareDirectories refreshNodeFiles`,
  agentProgram: 'ha/agent/act.ts',
  operations: RELEASED_OPERATIONS,
  nodeFilesOf(placed) {
    return this.nodeFilesScript(this.engineNamed(placed.cluster.software.engine), placed)
  },
  killsFrozenServers: false,
  asInstalled: (record) => record,
  recordFromStored: (record) => record,
  recordToStore: (record) => record,
  firstEntry: (record) => ({record, claimed: 0}),
  recordIn: (entry) => entry,
  forAnyAgent: (report) => report,
  /** These two were part of the agent's loop. */
  observationFrom({node, cluster}, {beat, hasHeldFile, hasVip, ledger, nowMs, peers, lease, arbiterAnswers, running}) {
    const {failovers, exclusions, revision, ha} = cluster
    const {server, role, isStreaming, commitWait} = beat
    const self = {id: node.id, failovers, exclusions, revision, server, role, isStreaming, hasVip}
    self.isHeld = hasHeldFile && !['primary', 'standby'].includes(server)
    self.hears = this.recentReports({peers, nowMs, ha}).map(({id}) => id)
    self.fencedIds = cluster.nodes.filter(({membership}) => membership === 'fenced').map(({id}) => id)
    const hasStaleStandbys = role === 'primary' && commitWait?.names !== this.synchronousNames({node, cluster})
    const hasStaleClaim = ledger?.claimed > failovers
    return {node, cluster, ha, nowMs, self, peers, lease, arbiterAnswers, running, hasStaleStandbys, hasStaleClaim}
  },
  peersFor(senses, operation) {
    const isOut = (id) =>
      ['joining', 'fenced'].includes(senses.cluster.nodes.find((node) => node.id === id)?.membership)
    const isUseful = ({id, server}) => server !== 'hung' && (operation === 'mend' || !isOut(id))
    return {
      ids: this.recentReports(senses)
        .filter(isUseful)
        .map(({id}) => id),
    }
  },
}

const CURRENT = {
  wanted: `build changeTarget demote failover firstQuorum forAnyAgent observationFrom observeScaleOut peersFor promote
    recordFromStored recordIn recordToStore refreshEffects restart scaleIn scaleOutEffects SERVICES setComment start stop
    switchover`,
  agentProgram: 'agent/act.ts',
  operations: CURRENT_OPERATIONS,
  nodeFilesOf(placed) {
    return this.nodeFilesScript({services: this.SERVICES}, placed)
  },
  killsFrozenServers: true,
  asInstalled(record) {
    return {...record, quorum: this.firstQuorum(record, record.nodes[0].id)}
  },
  firstEntry: (copy) => ({copy, claimed: Number.MAX_SAFE_INTEGER}),
}

async function load(name, source, differences) {
  const tree = {name}
  const wanted = `${WANTED} ${differences.wanted}`.split(/\s+/)
  const {agentProgram} = differences
  return Object.assign(
    tree,
    await loadBundle(realpathSync(source), {wanted, agentProgram, ...standInsFor(tree)}),
    differences,
  )
}

export function loadCurrent() {
  return load('current', 'src', CURRENT)
}

export function loadReleased() {
  const directory = `.cache/source-${RELEASED_COMMIT}`
  if (!existsSync(directory)) {
    mkdirSync('.cache', {recursive: true})
    const draft = mkdtempSync(`${directory}.`)
    try {
      const input = execFileSync('git', ['archive', RELEASED_COMMIT, 'src'], {maxBuffer: 2 ** 26})
      execFileSync('tar', ['-x', '-C', draft], {input})
      if (!existsSync(directory)) renameSync(draft, directory)
    } finally {
      rmSync(draft, {recursive: true, force: true})
    }
  }
  return load('released', `${directory}/src`, RELEASED)
}
