import {readAccount} from './account.js'
import {readDatabases, readUsers} from './applications.js'
import {readBackup} from './backup.js'
import {readDirectories} from './directories.js'
import type {Findings} from './findings.js'
import {type ClusterFile, DEFAULTS, type GlobalSection} from './generated.js'
import {readHa} from './ha.js'
import {localPath} from './local-path.js'
import {completeNode, type ListedNode, type NodeDefaults, present, readNodeRequests, readSettings} from './node.js'
import {checkBinDir, checkDirectories, checkPorts} from './overlaps.js'
import {hostPath} from './paths.js'
import {readSecretRef} from './secret-ref.js'
import {type Checked, checkShape} from './shape.js'
import {completeSsh, readSshRequest} from './ssh-options.js'
import {readTimeSeries} from './time-series.js'
import {settleRoles, settleSynchronous} from './topology.js'
import type {Tree} from './tree.js'
import type {ClusterSpec} from './types.js'

const FIRST_NODE_ID = 6001
const URL_SCHEME = /^[a-z][a-z0-9+.-]*:\/\//i

/** The result means something only if `findings` ends with no error. */
export function readCluster(tree: Tree, findings: Findings): ClusterSpec {
  const {global = {}, db_servers: servers} = checkShape<ClusterFile>(tree, 'cluster', findings)
  const defaults = readNodeDefaults(global, findings)
  const listed = readNodeRequests(servers, findings).map((request, index) => ({
    path: ['db_servers', index],
    request,
    node: completeNode(request, FIRST_NODE_ID + index, defaults),
  }))
  settleRoles(listed, findings)
  checkPorts(listed, findings)
  checkDirectories(listed, defaults.dirs, findings)
  const hosts = listed.map(({node}) => node.host)
  const {user, group} = readAccount(global, hosts, findings)
  return {
    file: findings.file,
    name: global.cluster_name ?? '',
    user,
    group,
    userPassword: readSecretRef(global.user_password, ['global', 'user_password'], findings),
    dbPassword: readSecretRef(global.db_password, ['global', 'db_password'], findings),
    engine: global.engine,
    ...readSoftware(global, listed, findings),
    synchronous: settleSynchronous(global.synchronous, listed, findings),
    synchronousIsDefault: global.synchronous === undefined,
    settings: readSettings(global.db_conf),
    hba: present(global.hba),
    users: readUsers(global, user, findings),
    databases: readDatabases(global, user, findings),
    nodes: listed.map(({node}) => node),
    timeSeries: readTimeSeries(global.timeseries, findings),
    ha: readHa(global.ha, findings),
    backup: readBackup(global.backup, listed, defaults.ssh, findings),
    sshDefaults: completeSsh(defaults.ssh),
    locate: (...path) => findings.locate(path),
  }
}

function readNodeDefaults(global: Checked<GlobalSection>, findings: Findings): NodeDefaults {
  const sshPath = ['global', 'ssh_option']
  const {host, ...ssh} = readSshRequest(global.ssh_option, sshPath, findings)
  if (host !== undefined) {
    const message = 'global.ssh_option.host has no effect: each node is reached at its own host.'
    findings.warn([...sshPath, 'host'], message, 'Remove it. A jump host goes under `proxy`.')
  }
  return {
    port: global.db_port ?? DEFAULTS.db_port,
    dirs: readDirectories(global, ['global'], findings),
    initdbOptions: present(global.gs_initdb_opts),
    ssh,
  }
}

function readSoftware(
  global: Checked<GlobalSection>,
  listed: ListedNode[],
  findings: Findings,
): Pick<ClusterSpec, 'package' | 'binDir'> {
  const source = global.package
  if (global.bin_dir === undefined) {
    return {package: source === undefined || URL_SCHEME.test(source) ? source : localPath(source, findings.file)}
  }
  if (source !== undefined) {
    findings.error(['global', 'bin_dir'], 'global has both package and bin_dir.', 'Keep one of them.')
  }
  const binDir = hostPath(global.bin_dir)
  checkBinDir(binDir, listed, findings)
  return {binDir}
}
