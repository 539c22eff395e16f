/** The part of the Engine interface that deals with a lost primary and with broken nodes. */
import type {ClusterRecord, NodeRecord} from '../state/record.js'
import type {Member} from './member.js'

export interface Repair {
  /** Whether a standby follows only the primary, and a cascade only a standby, so that a change of that is a restart. */
  hasFixedModes: boolean
  /** A setting under which the primary acknowledges commits that no standby has, or null. */
  lossySetting(cluster: ClusterRecord): string | null
  /**
   * Makes a standby, running or stopped, take WAL from none but `kept`, also after a reboot. Gives the end of the WAL
   * that it has.
   */
  detach(member: Member, kept: readonly NodeRecord[], timeoutMs: number): Promise<bigint>
  /** For a detached standby that is behind another. Not possible with fixed modes. */
  awaitPosition(member: Member, position: bigint, timeoutMs: number): Promise<void>
  /** Of the WAL just before a position. It is the same on nodes with the same history, and null if it is not known. */
  walDigest(member: Member, position: bigint): Promise<string | null>
  /** Whether a standby's replay may be waiting for a query, or for a delay that it was given. */
  isReplayHeldUp(member: Member): Promise<boolean>
  /** Rebuilds a stopped node by copying only what differs. If it fails, the node counts as having no data. */
  rewind(member: Member, primary: Member, keptWalDir: string): Promise<void>
}
