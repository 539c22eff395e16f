/** Runs an operator's own command on the hosts. It takes no lock, so it also serves while an operation hangs. */
import {type Place, placesOf} from '../cluster/places.js'
import {withRegistry} from '../cluster/run.js'
import {ENVIRONMENT_FILE} from '../cluster/steps/integration.js'
import type {Target} from '../cluster/target.js'
import {byMachine, type NodeChoice, nodesMatching} from '../cluster/topology.js'
import {failure, PtkError, usageError} from '../errors.js'
import {type Script, sh} from '../host/shell.js'
import type {Ui} from '../plan/ui.js'
import {endpoint} from '../spec/address.js'
import type {ClusterSpec} from '../spec/types.js'

const LARGEST_OUTPUT_BYTES = 4 * 2 ** 20
/** One argument may have 128 kB, and quoting makes the command up to four times as long. */
const LONGEST_COMMAND_BYTES = 30_000
const KILL_DELAY_SECONDS = 2

export interface ExecOptions extends NodeChoice {
  spec: ClusterSpec | undefined
  command: string
  /** `login` runs once on each host, and `database` once for each node. */
  as: 'login' | 'database'
  timeoutMs: number
  dryRun: boolean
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

export function execute(target: Target, options: ExecOptions, ui: Ui): Promise<Execution> {
  const {command, as, dryRun} = options
  if (command.trim() === '') throw usageError('BAD_USAGE', 'The command is empty.', 'Give -c "COMMAND".')
  if (Buffer.byteLength(command) > LONGEST_COMMAND_BYTES)
    throw usageError(
      'BAD_USAGE',
      `The command is longer than ${LONGEST_COMMAND_BYTES} bytes.`,
      'Put it into a file on the hosts.',
    )
  return withRegistry(target, ui, async (registry) => {
    // The database user's environment comes with the install.
    const {record, places} = await placesOf(registry, as === 'login' ? options.spec : undefined)
    const chosen = choose(places, options)
    const user = as === 'database' ? record?.user : undefined
    const results = await Promise.all(
      (as === 'login' ? byMachine(chosen).map(([first]) => first) : chosen).map(async (place) => ({
        ...{host: place.node.host, id: as === 'login' ? null : place.node.id},
        ...{exit_code: null, stdout: '', stderr: '', truncated: false, error: null},
        ...(dryRun ? {} : await runOn(place, user, options).catch(asResult)),
      })),
    )
    return {name: target.name, dry_run: dryRun, ok: dryRun || results.every((each) => each.exit_code === 0), results}
  })
}

function choose(places: readonly Place[], {host, id}: NodeChoice): Place[] {
  if (host === undefined && id === undefined) return [...places]
  const nodes = places.map(({node}) => node)
  const matching = nodesMatching(nodes, {host, id})
  if (matching.length > 0) return places.filter(({node}) => matching.includes(node))
  const list = nodes.map((node) => `${node.id} (${endpoint(node.host, node.port)})`).join(', ')
  throw usageError('NODE_UNKNOWN', `The cluster has no node ${id ?? host}.`, `Its nodes are ${list}.`)
}

function asResult(error: unknown): Partial<HostResult> {
  if (error instanceof PtkError) return {error: error.message}
  throw error
}

async function runOn(
  place: Place,
  user: string | undefined,
  {command, timeoutMs}: ExecOptions,
): Promise<Partial<HostResult>> {
  const {node, site, silence} = place
  // A record that the login may not read is no reason not to run a command.
  if (silence && silence.code !== 'STATE_UNREADABLE') throw silence
  const seconds = Math.ceil(timeoutMs / 1000)
  const environment = user
    ? sh`. ${`${site.directory}/${ENVIRONMENT_FILE}`}; export ${`GPHOME=${node.dirs.tool}`}`
    : sh`:`
  const options = {user, timeoutMs: 1000 * (seconds + 2 * KILL_DELAY_SECONDS), secretOutput: true}
  const {stdout, stderr} = await site.host.run(wrapped(environment, command, seconds), options)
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

/** Output past the limit is read and dropped, so that the command is not cut off. */
function wrapped(environment: Script, command: string, seconds: number): Script {
  return sh`
${environment}
keep() { head -c ${LARGEST_OUTPUT_BYTES}; cat > /dev/null; }
run() {
  cd "$HOME" 2>/dev/null || :
  umask 022
  unset LC_ALL
  status=0
  timeout -k ${KILL_DELAY_SECONDS} ${seconds} "$(command -v bash || echo sh)" -c ${command} < /dev/null 3>&- 4>&- 5>&- || status=$?
  echo $status >&4
}
began=$(date +%s)
exec 5>&1
status=$({ { run 2>&1 >&3 | keep >&2; } 3>&1 | keep >&5; } 4>&1)
printf '\nstatus %s %s\n' "$status" $(($(date +%s) - began))`
}
