/** Runs an operator's own command on the hosts. It takes no lock, so it also serves while an operation hangs. */
import {type NodeSite, nodeSitesOf, specAndTarget} from '../../cluster/node-sites.js'
import {type Caller, withRegistry} from '../../cluster/run.js'
import {ENVIRONMENT_FILE} from '../../cluster/steps/integration.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {byMachine, type NodeChoice, nodesMatching} from '../../cluster/topology.js'
import {failure, PtkError, usageError} from '../../errors.js'
import {sh, shellProgram} from '../../host/shell.js'
import {endpoint} from '../../spec/address.js'
import runCommand from './run-command.sh'

const LARGEST_OUTPUT_BYTES = 4 * 2 ** 20
/** One argument may have 128 kB, and quoting makes the command up to four times as long. */
const LONGEST_COMMAND_BYTES = 30_000
const KILL_DELAY_SECONDS = 2

export interface ExecRequest extends ClusterRequest, Pick<NodeChoice, 'host' | 'id'> {
  command: string
  /** `login` runs once on each host, and `database` once for each node. */
  as: 'login' | 'database'
  timeoutMs: number
  dryRun?: boolean
}

/** As `--json` prints it. */
export interface HostResult {
  host: string
  /** Null for `exec`, which is not about a node. */
  id: number | null
  /** Null if the command did not run to its end. */
  exit_code: number | null
  stdout: string
  stderr: string
  truncated: boolean
  error: string | null
}

export interface Execution {
  name: string
  dry_run: boolean
  ok: boolean
  results: HostResult[]
}

export async function execute(request: ExecRequest, caller: Caller): Promise<Execution> {
  const {command, as, dryRun = false} = request
  const {spec, target} = await specAndTarget(request.cluster, caller.ui)
  if (command.trim() === '') throw usageError('BAD_USAGE', 'The command is empty.', 'Give -c "COMMAND".')
  if (Buffer.byteLength(command) > LONGEST_COMMAND_BYTES)
    throw usageError(
      'BAD_USAGE',
      `The command is longer than ${LONGEST_COMMAND_BYTES} bytes.`,
      'Put it into a file on the hosts.',
    )
  return withRegistry(target, caller, async (registry) => {
    // The database user's environment comes with the install.
    const {record, sites} = await nodeSitesOf(registry, as === 'login' ? spec : undefined)
    const chosen = choose(sites, request)
    const user = as === 'database' ? record?.user : undefined
    const results = await Promise.all(
      (as === 'login' ? byMachine(chosen).map(([first]) => first) : chosen).map(async (each) => ({
        ...{host: each.node.host, id: as === 'login' ? null : each.node.id},
        ...{exit_code: null, stdout: '', stderr: '', truncated: false, error: null},
        ...(dryRun ? {} : await runOn(each, user, request).catch(asResult)),
      })),
    )
    return {name: target.name, dry_run: dryRun, ok: dryRun || results.every((each) => each.exit_code === 0), results}
  })
}

function choose(sites: readonly NodeSite[], {host, id}: NodeChoice): NodeSite[] {
  if (host === undefined && id === undefined) return [...sites]
  const nodes = sites.map(({node}) => node)
  const matching = nodesMatching(nodes, {host, id})
  if (matching.length > 0) return sites.filter(({node}) => matching.includes(node))
  const list = nodes.map((node) => `${node.id} (${endpoint(node.host, node.port)})`).join(', ')
  throw usageError('NODE_UNKNOWN', `The cluster has no node ${id ?? host}.`, `Its nodes are ${list}.`)
}

function asResult(error: unknown): Partial<HostResult> {
  if (error instanceof PtkError) return {error: error.message}
  throw error
}

async function runOn(
  {node, site, silence}: NodeSite,
  user: string | undefined,
  {command, timeoutMs}: ExecRequest,
): Promise<Partial<HostResult>> {
  // A record that the login may not read is no reason not to run a command.
  if (silence && silence.code !== 'STATE_UNREADABLE') throw silence
  const seconds = Math.ceil(timeoutMs / 1000)
  const environment = user
    ? sh`. ${`${site.directory}/${ENVIRONMENT_FILE}`}; export ${`GPHOME=${node.dirs.tool}`}`
    : sh`:`
  const script = shellProgram(runCommand, {
    user_command: command,
    seconds,
    kill_delay: KILL_DELAY_SECONDS,
    largest_output: LARGEST_OUTPUT_BYTES,
    load_environment: environment,
  })
  const options = {user, timeoutMs: 1000 * (seconds + 2 * KILL_DELAY_SECONDS), secretOutput: true}
  const {stdout, stderr} = await site.host.run(script, options)
  const [ending, status, took] = /\n?status (\d+) (\d+)$/.exec(stdout) ?? []
  if (ending === undefined) throw failure('COMMAND_FAILED', `The command could not be started: ${stderr}`)
  const outputs = [stdout.slice(0, -ending.length), stderr]
  const isLate = [124, 137].includes(Number(status)) && Number(took) >= seconds
  return {
    exit_code: isLate ? null : Number(status),
    stdout: outputs[0]?.replace(/\n$/, ''),
    stderr,
    truncated: outputs.some((text) => Buffer.byteLength(text) >= LARGEST_OUTPUT_BYTES - 1),
    error: isLate ? `The command was ended after ${seconds} s. See --time-out.` : null,
  }
}
