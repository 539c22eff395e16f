/** Every operation that has a plan. A new one is a line here, and a command that calls it. */
import type {Outcome} from '../cluster/run.js'
import type {InstallRequest} from '../operations/install/install.js'
import type {Obtained} from '../tools/download/obtain.js'
import type {SelfUpgradeRequest} from '../tools/self/upgrade.js'
import {type Context, type GivenTo, here, onCluster, type OutputOf} from './entry.js'
import {installed} from './installed.js'
import {publicSpec} from './spec.js'
import {TIME_LIMITS} from './time-limits.js'

const WAIT = {timeoutMs: TIME_LIMITS.server}

export const OPERATIONS = {
  install: onCluster(loadInstall, {timeoutMs: TIME_LIMITS.launch}),
  uninstall: onCluster(async () => (await import('../operations/lifecycle/uninstall.js')).uninstall, WAIT),
  start: onCluster(async () => (await import('../operations/lifecycle/start.js')).start, WAIT),
  stop: onCluster(async () => (await import('../operations/lifecycle/stop.js')).stop, {...WAIT, mode: 'fast'}),
  restart: onCluster(async () => (await import('../operations/lifecycle/restart.js')).restart, {...WAIT, mode: 'fast'}),
  refresh: onCluster(async () => (await import('../operations/lifecycle/refresh.js')).refresh),
  rename: onCluster(async () => (await import('../operations/lifecycle/metadata.js')).rename),
  'set-comment': onCluster(async () => (await import('../operations/lifecycle/metadata.js')).setComment),

  switchover: onCluster(async () => (await import('../operations/roles/switchover.js')).switchover, WAIT),
  failover: onCluster(async () => (await import('../operations/roles/failover.js')).failover, WAIT),
  build: onCluster(async () => (await import('../operations/roles/build.js')).build, WAIT),
  promote: onCluster(async () => (await import('../operations/scale/roles.js')).promote, WAIT),
  demote: onCluster(async () => (await import('../operations/scale/roles.js')).demote, WAIT),
  'scale-out': onCluster(async () => (await import('../operations/scale/scale-out.js')).scaleOut, WAIT),
  'scale-in': onCluster(async () => (await import('../operations/scale/scale-in.js')).scaleIn, WAIT),

  manage: onCluster(async () => (await import('../operations/adopt/manage.js')).manage, WAIT),
  'init-cluster': onCluster(async () => (await import('../operations/adopt/init-cluster.js')).initCluster),
  takeover: onCluster(async () => (await import('../operations/adopt/takeover.js')).takeover, WAIT),
  throwout: onCluster(async () => (await import('../operations/adopt/throwout.js')).throwout, WAIT),

  apply: onCluster(async () => (await import('../operations/apply/apply.js')).apply, WAIT),
  'set-settings': onCluster(async () => (await import('../operations/settings/settings.js')).setSettings),
  'set-hba': onCluster(async () => (await import('../operations/settings/hba.js')).setHba),

  'enable-tls': onCluster(async () => (await import('../operations/security/tls.js')).enableTls, WAIT),
  'disable-tls': onCluster(async () => (await import('../operations/security/tls.js')).disableTls, WAIT),
  'install-kdc': onCluster(async () => (await import('../operations/security/kerberos.js')).installKdc, WAIT),
  'uninstall-kdc': onCluster(async () => (await import('../operations/security/kerberos.js')).uninstallKdc, WAIT),
  'add-kerberos-auth': onCluster(
    async () => (await import('../operations/security/kerberos.js')).addKerberosAuth,
    WAIT,
  ),
  'remove-kerberos-auth': onCluster(
    async () => (await import('../operations/security/kerberos.js')).removeKerberosAuth,
    WAIT,
  ),

  'enable-ha': onCluster(async () => (await import('../operations/ha/install.js')).installHa),
  'set-vip': onCluster(async () => (await import('../operations/ha/install.js')).setVip),
  'disable-ha': onCluster(async () => (await import('../operations/ha/remove.js')).uninstallHa),
  'uninstall-cm': onCluster(async () => (await import('../operations/ha/remove.js')).uninstallCm),
  'pause-ha': onCluster(async () => (await import('../operations/ha/pause.js')).pauseHa),
  'resume-ha': onCluster(async () => (await import('../operations/ha/pause.js')).resumeHa),

  'create-backup': onCluster(async () => (await import('../operations/backup/create.js')).createBackup),
  'merge-backup': onCluster(async () => (await import('../operations/backup/merge.js')).mergeBackup),
  'delete-backup': onCluster(async () => (await import('../operations/backup/delete.js')).deleteBackup),
  'expire-backups': onCluster(async () => (await import('../operations/backup/expire.js')).expireBackups),
  'pin-backup': onCluster(async () => (await import('../operations/backup/pin.js')).pinBackup),
  'mark-restore-point': onCluster(async () => (await import('../operations/backup/mark.js')).markRestorePoint),
  'make-base-copy': onCluster(async () => (await import('../operations/backup/base-copy.js')).makeBaseCopy),
  drill: onCluster(async () => (await import('../operations/backup/drill.js')).drill),
  restore: onCluster(async () => (await import('../operations/backup/restore.js')).restore, WAIT),

  upgrade: onCluster(async () => (await import('../upgrade/upgrade.js')).upgrade, WAIT),
  'upgrade-rollback': onCluster(async () => (await import('../upgrade/rollback.js')).rollBackUpgrade, WAIT),
  'upgrade-commit': onCluster(async () => (await import('../upgrade/commit.js')).commitUpgrade),
  'install-plugin': onCluster(async () => (await import('../upgrade/plugins/install.js')).installPlugin),

  'install-timeseries': onCluster(async () => (await import('../operations/timeseries/plugin.js')).installTimeSeries),
  'create-policy': onCluster(async () => (await import('../operations/timeseries/policies.js')).createPolicy),
  'alter-policy': onCluster(async () => (await import('../operations/timeseries/policies.js')).alterPolicy),
  'drop-policies': onCluster(async () => (await import('../operations/timeseries/policies.js')).dropPolicies),
  'set-default-policy': onCluster(async () => (await import('../operations/timeseries/policies.js')).setDefaultPolicy),
  'create-table': onCluster(async () => (await import('../operations/timeseries/tables.js')).createTable),
  'convert-table': onCluster(async () => (await import('../operations/timeseries/tables.js')).convertTable),
  'set-table-policy': onCluster(async () => (await import('../operations/timeseries/tables.js')).setTablePolicy),
  'maintain-timeseries': onCluster(
    async () => (await import('../operations/timeseries/maintain.js')).maintainTimeSeries,
  ),

  demo: onCluster(loadDemo),
  'install-ptkc': onCluster(async () => (await import('../tools/exec/ptkc.js')).installPtkc),
  'prune-meta': onCluster(async () => (await import('../tools/meta/prune.js')).pruneMeta),
  'load-meta': here(async () => (await import('../tools/meta/load.js')).loadMeta),
  download: here(async () => obtaining((await import('../tools/download/obtain.js')).downloadPackage)),
  'add-package': here(async () => obtaining((await import('../tools/download/obtain.js')).addPackage)),
  'remove-package': here(async () => (await import('../tools/download/cache.js')).removeFromCache),
  'clean-cache': here(async () => (await import('../tools/download/cache.js')).cleanCache),
  'upgrade-self': here(loadSelfUpgrade),
}

type Catalogue = typeof OPERATIONS

export type OperationName = keyof Catalogue

/** A union, told apart by `operation`. It is JSON. */
export type Request<Name extends OperationName = OperationName> = {operation: Name} & {
  [Each in OperationName]: {operation: Each} & GivenTo<Catalogue[Each]>
}[Name]

export type Details<Name extends OperationName> =
  OutputOf<Catalogue[Name]> extends {details: infer Known extends object} ? Known : Record<string, unknown>

type Operation<Given, Output = Outcome> = (request: Given, context: Context) => Promise<Output>

async function loadInstall(): Promise<Operation<InstallRequest>> {
  const {install} = await import('../operations/install/install.js')
  return (request, context) =>
    install(request, context, (spec) => void context.emit({type: 'install-previewed', spec: publicSpec(spec)}))
}

/** The demo is a tool, and so may not import the operations that it shows. */
async function loadDemo(): Promise<Operation<{package?: string}>> {
  const [{demo}, {installSpec}, {start}, {switchover}] = await Promise.all([
    import('../tools/demo/demo.js'),
    import('../operations/install/install.js'),
    import('../operations/lifecycle/start.js'),
    import('../operations/roles/switchover.js'),
  ])
  return (request, context) => demo(request, context, {installSpec, start, switchover})
}

async function loadSelfUpgrade(): Promise<Operation<Omit<SelfUpgradeRequest, 'installed'>>> {
  const {upgradeSelf} = await import('../tools/self/upgrade.js')
  return (request, context) => upgradeSelf({...request, installed: installed()}, context)
}

function obtaining<Given>(
  obtain: Operation<Given, Obtained>,
): Operation<Given, Outcome & {details: Omit<Obtained, 'plan'>}> {
  return async (request, context) => {
    const {plan, ...file} = await obtain(request, context)
    return {name: file.path, plan, status: null, details: file}
  }
}
