/** Which cluster a command means, and how to reach its hosts. */
import {refusal, usageError} from '../errors.js'
import {shellWord} from '../host/shell.js'
import type {Ui} from '../plan/ui.js'
import {perScope} from '../scope.js'
import {machineOf} from '../spec/address.js'
import {formatProblem} from '../spec/problem.js'
import type {BackupPolicy, ClusterSpec, SshOptions} from '../spec/types.js'
import {knownNames, type Logins, recall} from '../state/local-store.js'
import type {ClusterRecord} from '../state/record.js'
import {type Address, placeOf} from './observation.js'

/** A cluster that this machine knows by name, or one that a spec describes. Given both, they must agree. */
export interface ClusterChoice {
  name?: string
  file?: string
}

/** What every request about a cluster has. */
export interface ClusterRequest {
  cluster: ClusterChoice
}

export interface Target {
  /** Set where it is certain which cluster is meant. */
  id?: string
  name: string
  user: string
  /** `-n c1` or `-f config.yaml`, for the commands that hints suggest. */
  selector: string
  /** Where to start looking for the cluster's record. */
  seeds: Address[]
  logins: Logins
  /** This machine's copy of the record, which may be out of date. */
  remembered: ClusterRecord | null
  /** From a spec, so that backups can be found when no host has a record. */
  backup?: BackupPolicy
}

export async function targetOf({name, file}: ClusterChoice, ui: Ui): Promise<Target> {
  if (file !== undefined) return targetOfSpec(requireNamed(await loadSpec(file, ui), name))
  if (name !== undefined) return targetNamed(name)
  throw usageError('BAD_USAGE', 'No cluster is named.', 'Give -n NAME or -f SPEC. `ptk ls` lists the names.')
}

export function requireNamed(spec: ClusterSpec, name: string | undefined): ClusterSpec {
  if (name === undefined || name === spec.name) return spec
  throw usageError('BAD_USAGE', `-n says ${name}, but ${spec.file} describes ${spec.name}.`, 'Give only one of them.')
}

export async function targetNamed(name: string): Promise<Target> {
  const known = await recall(name)
  if (!known) {
    const names = await knownNames()
    const others = names.length > 0 ? `It knows ${names.join(', ')}. ` : ''
    const hint = `${others}With -f SPEC instead of -n, ptk reads the cluster from its hosts.`
    throw usageError('CLUSTER_UNKNOWN', `This machine knows no cluster named ${name}.`, hint)
  }
  const {record, logins} = known
  return {
    id: record.id,
    name,
    user: record.user,
    selector: `-n ${name}`,
    seeds: record.nodes,
    logins,
    remembered: record,
  }
}

export async function targetOfSpec(spec: ClusterSpec): Promise<Target> {
  // With a spec, nothing depends on local state, so a damaged file there is no obstacle.
  const known = await recall(spec.name).catch(() => null)
  const isSame =
    known?.record.nodes.length === 0 ||
    known?.record.nodes.some((node) => spec.nodes.some((listed) => isSamePlace(node, listed)))
  return {
    name: spec.name,
    user: spec.user,
    selector: `-f ${shellWord(spec.file)}`,
    seeds: spec.nodes,
    logins: {
      defaults: spec.sshDefaults,
      hosts: {
        ...(isSame && known?.logins.hosts),
        ...(spec.backup?.ssh && {[machineOf(spec.backup.ssh.host)]: spec.backup.ssh}),
        ...Object.fromEntries(spec.nodes.map(({host, ssh}) => [machineOf(host), ssh])),
      },
    },
    backup: spec.backup?.policy,
    remembered: known && isSame ? known.record : null,
  }
}

/** For a cluster that is about to get its name on this machine. */
export async function newTargetOf(spec: ClusterSpec): Promise<Target> {
  const target = await targetOfSpec(spec)
  if (target.remembered || !(await recall(spec.name))) return target
  const hint = `Choose another cluster_name at ${spec.locate('global', 'cluster_name')}, or uninstall that one first. If its hosts are lost, forget it with: ptk meta prune -n ${spec.name} --force`
  throw refusal('NAME_TAKEN', `This machine already knows a cluster ${spec.name} on other hosts.`, hint)
}

const loadedSpecs = perScope(() => new Map<string, Promise<ClusterSpec>>())

/** A call reads a file once, so that its warnings are shown once, and a pipe will do. */
export function loadSpec(file: string, ui: Ui): Promise<ClusterSpec> {
  const spec = loadedSpecs().get(file) ?? readAndWarn(file, ui)
  loadedSpecs().set(file, spec)
  return spec
}

async function readAndWarn(file: string, ui: Ui): Promise<ClusterSpec> {
  const {readSpec} = await import('../spec/read.js')
  const {spec, warnings} = await readSpec(file)
  for (const warning of warnings) ui.say(formatProblem(warning), 'warning')
  return spec
}

export function loginFor({defaults, hosts}: Logins, host: string): SshOptions {
  const machine = machineOf(host)
  return (Object.hasOwn(hosts, machine) && hosts[machine]) || {...defaults, host}
}

function isSamePlace(a: Address, b: Address): boolean {
  return placeOf(a) === placeOf(b)
}
