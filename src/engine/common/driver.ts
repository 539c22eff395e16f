import {type Script, sh} from '../../host/shell.js'
import type {SiteOptions} from '../../host/site.js'
import type {Secret} from '../../secret.js'
import type {NodeRecord} from '../../state/record.js'
import type {ServerRole} from '../engine.js'
import type {Member, NodeContext} from '../member.js'

/** The shell code in which engines differ. The procedures around it, and so their safety, are written once. */
export interface Driver {
  program(context: NodeContext, name: string): Script
  /** The superuser's SQL client over the socket. It reads stdin, prints bare rows, and fails at the first error. */
  client(context: NodeContext, database?: string, sessionOptions?: string): Script
  serverCommand(context: NodeContext, role: ServerRole): Script
  /** A condition: the server whose process is in `pid` accepts connections. */
  isReady(context: NodeContext): Script
  /** The directory of the logs that the server writes once it is under way. */
  logDirOf(context: NodeContext): string
  /** Matches a log line that says why a start failed. */
  complaint: RegExp
  /** A condition: the files are those of a standby. */
  isMarkedStandby(context: NodeContext): Script
  /** Prints where the WAL in the files ends, for `readWalEnd`. */
  walEnd(context: NodeContext): Script
  /** From here on the node starts only as a standby, of `upstream`. */
  markAsStandby(context: NodeContext, upstream: NodeRecord): Script
  markAsPrimary(context: NodeContext): Script
  /** Asks a standby to become the primary, without waiting for long. It may be repeated. */
  promote(context: NodeContext): Script
  /** SQL expressions: the WAL that a primary has flushed, and how many bytes a standby has replayed beyond `position`. */
  flushedPosition: string
  replayedBeyond(position: string): string
}

/** Whatever the cluster's defaults are, ptk's statements must run and mean what they say. */
export const WATCHING_OPTIONS = Object.entries({
  search_path: 'pg_catalog',
  statement_timeout: '0',
  client_min_messages: 'warning',
  default_transaction_read_only: 'off',
})
  .map(([name, value]) => `-c ${name}=${value}`)
  .join(' ')

/** A session that may write waits for no standby. That hides the server's own setting from it. */
const SESSION_OPTIONS = `${WATCHING_OPTIONS} -c synchronous_commit=local`

/** Gives `Driver.client` from a client that takes libpq's options. */
export function overSocket(client: (context: NodeContext, connection: Script) => Script): Driver['client'] {
  return (context, database = 'postgres', sessionOptions = SESSION_OPTIONS) => {
    const {node, cluster} = context
    // By the environment, since a name with `=` in it would be read as a connection string after -d.
    return sh`env PGOPTIONS=${sessionOptions} ${`PGDATABASE=${database}`} ${client(context, sh`-h ${node.dirs.tmp} -p ${node.port} -U ${cluster.user}`)}`
  }
}

/** For SQL that is no secret, since it is part of the command. */
export function sql(driver: Driver, context: NodeContext, statements: string): Script {
  return sh`printf '%s\n' ${statements} | ${driver.client(context)}`
}

/** A shell condition. A server that does not answer makes it false. */
export function isTrue(driver: Driver, context: NodeContext, question: string): Script {
  return sh`[ "$(${sql(driver, context, question)} 2>/dev/null)" = t ]`
}

export function execute(
  driver: Driver,
  member: Member,
  statements: string | Secret,
  options: SiteOptions = {},
): Promise<string> {
  return member.site.change(driver.client(member), {...options, input: statements})
}

/** For statements that change nothing. */
export function query(driver: Driver, member: Member, statements: string, database?: string): Promise<string> {
  return member.site.read(driver.client(member, database), {input: statements})
}

export function newestLog(driver: Driver, context: NodeContext): Script {
  return sh`"$(ls -t ${driver.logDirOf(context)}/*.log 2>/dev/null | head -n 1)"`
}
