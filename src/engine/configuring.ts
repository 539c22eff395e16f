/** The part of the Engine interface that reads and writes a node's configuration. A write also reloads the server. */
import type {Settings} from '../spec/types.js'
import type {Member, NodeContext} from './member.js'

export interface LiveSetting {
  value: string
  needsRestart: boolean
}

export interface SettingsSeen {
  /** The value that the files give each name, as written. It leaves out the node's upstream and peers. */
  inFiles: Settings
  live: Map<string, LiveSetting>
  pendingRestart: string[]
}

export interface Configuration {
  /** All that ptk sets on the node. */
  settingsOf(context: NodeContext): Settings
  /** `reset` takes these names out of every other place, and gives each the value, if it has one. */
  writeSettings(member: Member, reset?: Readonly<Record<string, string | null>>): Promise<void>
  /** Of a running server. */
  readSettings(member: Member): Promise<SettingsSeen>
  /** The server's own objection to these values, or null. */
  objectionTo(member: Member, settings: Settings): Promise<string | null>
  /** The files in the data directory that `writeSettings` may change. */
  files: readonly string[]
  /** Whether ptk decides this setting, so that no spec may. */
  isManaged(name: string): boolean
  /** The hba lines that the nodes and ptk depend on. They come first, so no other line can shadow them. */
  memberRules(context: NodeContext): string[]
  /** The lines that follow from the spec. */
  clientRules(context: NodeContext): string[]
  hbaMethods: readonly string[]
  /** Brings the member rules, the peers and the synchronous standbys up to date, and touches nothing else. */
  setMembers(member: Member): Promise<void>
}
