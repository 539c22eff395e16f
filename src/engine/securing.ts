/** The part of the Engine interface for TLS and Kerberos between the nodes. */
import type {Script} from '../host/shell.js'
import type {Member, NodeContext} from './member.js'

export interface Security {
  /** Makes what else the server needs beside the `server.key` in the working directory. */
  prepareKey(context: NodeContext): Script
  /** Whether a standby logs in to its upstream in a new way only when it starts. */
  logsInAtStart: boolean
  /** Returns once the standby's stream is encrypted and authenticated as the record says. */
  awaitLogin(standby: Member, upstream: Member, timeoutMs: number): Promise<void>
  /** Whether the node's build has GSSAPI. */
  hasKerberos(member: Member): Promise<boolean>
  /** Without the realm. */
  principalsOf(context: NodeContext): string[]
}
