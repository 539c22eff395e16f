import {readFile} from 'node:fs/promises'
import {resolve} from 'node:path'
import type {Invocation, Outcome} from '../../cluster/run.js'
import {targetNamed} from '../../cluster/target.js'
import {engineNamed} from '../../engine/index.js'
import {siteFile} from '../../engine/member.js'
import {failure, refusal} from '../../errors.js'
import {shellWord} from '../../host/shell.js'
import {requireConsentPossible} from '../../plan/operate.js'
import {readSpecText} from '../../spec/read.js'
import type {ClusterSpec} from '../../spec/types.js'
import {writeFileAtomically} from '../../state/atomic-file.js'
import {homePath} from '../../state/home.js'
import {recall} from '../../state/local-store.js'
import {resolveSecret} from '../../state/secrets.js'
import {DEMO_LOGIN, DEMO_NAME, type DemoSoftware, demoSpecText, isRoot} from './demo-spec.js'
import {downloadPostgresql, findInstalledPostgresql} from './find-postgresql.js'
import {Writer, type WriteReport} from './writer.js'

const TIMEOUT_MS = 300_000
const WRITES_AROUND_SWITCHOVER = 100
const DEMO_CLUSTER = {cluster: {name: DEMO_NAME}, timeoutMs: TIMEOUT_MS}

type Operation<Request> = (request: Request, invocation: Invocation) => Promise<Outcome>

/** The operations that the demo shows. They are a layer above it, so its caller gives them. */
export interface DemoOperations {
  installSpec: (
    spec: ClusterSpec,
    options: {temporary: boolean; timeoutMs: number},
    invocation: Invocation,
  ) => Promise<Outcome>
  start: Operation<typeof DEMO_CLUSTER>
  switchover: Operation<typeof DEMO_CLUSTER>
}

/** Installs three local nodes, or goes on with those of an earlier run, and switches over under writes. */
export async function demo(
  request: {package?: string},
  invocation: Invocation,
  {installSpec, start, switchover}: DemoOperations,
): Promise<Outcome> {
  requireConsentPossible(invocation)
  const {ui, dryRun} = invocation
  const known = (await recall(DEMO_NAME))?.record
  if (known && !known.temporary) {
    throw refusal(
      'NAME_TAKEN',
      `This machine knows a real cluster named ${DEMO_NAME}.`,
      'Run the demo with another PTK_HOME.',
    )
  }
  const file = homePath('demo.yaml')
  const text = known
    ? await readFile(file, 'utf8')
    : await demoSpecText(await findSoftware(invocation, request.package), !dryRun)
  if (!known && !dryRun) await writeFileAtomically(file, text)
  const {spec} = readSpecText(text, file)
  const ready =
    known?.phase === 'installed'
      ? await start(DEMO_CLUSTER, invocation)
      : await installSpec(spec, {temporary: true, timeoutMs: TIMEOUT_MS}, invocation)
  if (dryRun)
    return {...ready, plan: {...ready.plan, summary: `${ready.plan.summary} Then switch over while a client writes.`}}

  ui.say(`\nSwitching over while a client writes.`)
  const {outcome, report, password} = await switchUnderWrites(spec, () =>
    switchover(DEMO_CLUSTER, {...invocation, yes: true}),
  )
  if (report.lost > 0)
    throw failure('DEMO_LOST_WRITES', `${report.lost} of ${report.acknowledged} acknowledged writes were lost.`)
  return {...outcome, ...(await closingWords(report, password))}
}

async function findSoftware({ui, dryRun}: Invocation, source: string | undefined): Promise<DemoSoftware> {
  if (source !== undefined) return {package: URL.canParse(source) ? source : resolve(source)}
  const binDir = await findInstalledPostgresql()
  if (binDir !== null) return {bin_dir: binDir}
  if (!dryRun) return {package: await downloadPostgresql(ui.say)}
  throw refusal(
    'NO_POSTGRESQL',
    'PostgreSQL is not installed, and a dry run downloads nothing.',
    'Give -p PACKAGE, or leave out --dry-run.',
  )
}

async function switchUnderWrites(
  spec: ClusterSpec,
  switchOver: () => Promise<Outcome>,
): Promise<{outcome: Outcome; report: WriteReport; password: string}> {
  const [login] = spec.users
  if (!login)
    throw refusal('BAD_SPEC', `${spec.file} has lost its user.`, `Remove the demo: ptk uninstall -n ${DEMO_NAME}`)
  const password = (await resolveSecret(login.password)).reveal()
  const writer = new Writer(
    spec.nodes.map(({host, port}) => ({host, port, user: login.name, password, database: DEMO_NAME})),
  )
  try {
    await writer.awaitMore(WRITES_AROUND_SWITCHOVER)
    const outcome = await switchOver()
    await writer.awaitMore(WRITES_AROUND_SWITCHOVER)
    return {outcome, report: await writer.verify(), password}
  } finally {
    await writer.close()
  }
}

async function closingWords(report: WriteReport, password: string): Promise<Pick<Outcome, 'notes' | 'details'>> {
  const record = (await targetNamed(DEMO_NAME)).remembered
  const [node] = record?.nodes ?? []
  if (!record || !node) throw new Error('the demo was installed a moment ago')
  const {accounts, programs} = engineNamed(record.software.engine)
  const connection = accounts.connectionString(record, DEMO_LOGIN, DEMO_NAME)
  const client = shellWord(siteFile(node, `bin/${programs.client}`))
  const remove = `ptk uninstall -n ${DEMO_NAME} -y${isRoot() ? ' --delete-user' : ''}`
  const notes = [
    `Writes paused for ${report.pauseMs} ms. Acknowledged: ${report.acknowledged}. Lost: ${report.lost}.`,
    [
      `Connect:  ${client} ${shellWord(connection)}`,
      `Password: ${password}`,
      `Watch:    ptk cluster status -n ${DEMO_NAME}`,
      `Remove:   ${remove}`,
    ].join('\n'),
  ]
  return {
    notes,
    details: {pause_ms: report.pauseMs, acknowledged: report.acknowledged, lost: report.lost, connection, password},
  }
}
