/** The part of the Engine interface that examines a server. Nothing here changes it. */
import type {Checking} from './checking.js'
import type {Member, NodeContext} from './member.js'

export interface Slot {
  name: string
  isActive: boolean
  retainedBytes: number
  /** The server has removed WAL that the slot's reader still needs. */
  isLost: boolean
}

export interface OpenTransaction {
  /** A session's number, or the name of a prepared transaction. */
  id: string
  isPrepared: boolean
  database: string
  user: string
  state: string
  seconds: number
  /** As the client sent it, so it may hold a password. */
  statement: string
}

export interface Vitals {
  slots: Slot[]
  /** The oldest ones. */
  transactions: OpenTransaction[]
  /** Oldest first. `age` counts the transactions since the oldest that is not frozen. */
  databases: {name: string; age: number; allowsConnections: boolean}[]
}

export interface AgedTable {
  database: string
  /** With its schema, and quoted as SQL needs it. */
  name: string
  age: number
  /** The age at which the server means to freeze it. */
  freezeAge: number
}

export interface Inspecting extends Checking {
  vitals(member: Member): Promise<Vitals>
  /** The tables that are furthest on the way to their freeze age. */
  oldestTables(primary: Member, database: string): Promise<AgedTable[]>
  /** The age at which the server stops taking writes. Null where ids do not wrap around. */
  wraparoundAge: number | null
  /** SQL for a hint. */
  dropSlotSql(name: string): string
  endTransactionSql(transaction: OpenTransaction): string
  /** Where ptk tells the server to log. */
  serverLogDirOf(context: NodeContext): string
}

/** One server's share of a host. */
export interface Hardware {
  memoryBytes: number
  cpus: number
  /** Null if it is not known. */
  storage: 'ssd' | 'hdd' | null
}

export interface Recommendation {
  name: string
  value: string
  reason: string
}
