/** The part of the Engine interface that changes a cluster's software. */
import type {Problem} from '../errors.js'
import type {Script} from '../host/shell.js'
import type {Upgrade} from '../state/record.js'
import type {Member, NodeContext} from './member.js'
import type {ReleaseData} from './releases.js'

export interface Upgrading {
  releases: ReleaseData
  /** What the engine itself needs of a running primary before this upgrade. */
  check(primary: Member, kind: Upgrade['kind']): Promise<Problem[]>
  /** Copies what a running installation has added to its home, such as keys, into the home of the next build. */
  carryOver(fromHome: string, toHome: string): Script
  /** How the engine gets from one data format to the next. */
  conversion: CopyConversion | SqlConversion
}

/** Makes a new database from the old one, whose files stay whole for a rollback. Each method may be repeated. */
export interface CopyConversion {
  kind: 'copy'
  /** Finds what would stop the conversion, while the old server still runs. */
  rehearse(primary: Member, upgrade: Upgrade): Promise<void>
  /** On the stopped primary: converts, and puts the result in the place of the old files. It takes no writes. */
  convert(primary: Member, upgrade: Upgrade): Promise<void>
  /** On a stopped standby: moves the old files aside, so that it can take a full copy. */
  setAside(standby: Member): Promise<void>
  /** On a standby that has taken a full copy: gives it its own configuration and certificates again. */
  keepOwnFiles(standby: Member): Promise<void>
  rebuildStatistics(primary: Member): Promise<void>
  /** Whether the node has the old database, in place or set aside. */
  hasOldData(member: Member, upgrade: Upgrade): Promise<boolean>
  /** Whether the node has old files set aside, which await `restore` or `commit`. */
  isUnfinished(member: Member): Promise<boolean>
  /** On a stopped node: puts the old files back, from any point of the above. */
  restore(member: Member): Promise<void>
  /** Lets the node take writes, and deletes the old files. */
  commit(member: Member): Promise<void>
}

export type ScriptKind = 'upgrade' | 'upgrade-post' | 'rollback' | 'rollback-post'

/** Changes the catalog where it is, with scripts from the new package. Each method may be repeated. */
export interface SqlConversion {
  kind: 'sql'
  /** Lets a running node accept the scripts, or ends that and so lets it use its new catalog. */
  setUpgradeMode(member: Member, upgrade: Upgrade, isOn: boolean): Promise<void>
  runScripts(primary: Member, upgrade: Upgrade, kind: ScriptKind): Promise<void>
  /** On a stopped node: fits its files to the build that it will run next. */
  fitFiles(member: Member, upgrade: Upgrade, build: 'from' | 'to'): Promise<void>
}

export interface Extension {
  name: string
  version: string
}

export interface Extensions {
  /** Those that the node could create. */
  available(member: Member): Promise<Extension[]>
  /** By database, leaving out those that the engine creates by itself. */
  inUse(primary: Member): Promise<Map<string, Extension[]>>
  /** Brings these to the version that is installed, wherever they are in use. */
  update(primary: Member, names: readonly string[]): Promise<void>
  /** Sets `lib_dir` and `extension_dir` for the build under `root`, whose home is `home`. */
  directories(context: NodeContext, root: string, home: string): Script
}
