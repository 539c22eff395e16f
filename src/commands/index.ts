import type {Command} from '@oclif/core'
import {ALIASES} from './aliases.js'
import {CacheAdd, CacheClean, CacheLs, CacheRemove} from './cache.js'
import {CandidateCpu, CandidateDb, CandidateOs, CandidateUpgrade} from './candidate.js'
import Checkos from './checkos.js'
import {
  BackupBase,
  BackupCreate,
  BackupDelete,
  BackupDrill,
  BackupLs,
  BackupMark,
  BackupMerge,
  BackupPin,
  BackupValidate,
} from './cluster/backup.js'
import {
  HaHistory,
  HaPause,
  HaResume,
  InstallCm,
  InstallMogha,
  LoadCmVip,
  UninstallCm,
  UninstallMogha,
} from './cluster/ha.js'
import Inspect from './cluster/inspect.js'
import Install from './cluster/install.js'
import {ModifyComment, Refresh, Rename, ShowConfig} from './cluster/metadata.js'
import {InstallPlugin, ListPlugins} from './cluster/plugins.js'
import {Build, Failover} from './cluster/repair.js'
import Restart from './cluster/restart.js'
import Restore from './cluster/restore.js'
import {Demote, Promote, ScaleIn, ScaleOut, Takeover, Throwout} from './cluster/scale.js'
import {
  AddKerberosAuth,
  DelKerberosAuth,
  GenCertFiles,
  InstallKerberosServer,
  TlsDisable,
  UninstallKerberosServer,
} from './cluster/security.js'
import {Apply, SetGuc, SetHba, ShowGuc, ShowHba} from './cluster/settings.js'
import Start from './cluster/start.js'
import Status from './cluster/status.js'
import Stop from './cluster/stop.js'
import Switchover from './cluster/switchover.js'
import {
  Maintain,
  PolicyAlter,
  PolicyCreate,
  PolicyDefault,
  PolicyDrop,
  PolicyLs,
  TableAlter,
  TableConvert,
  TableCreate,
  TableLs,
} from './cluster/timeseries.js'
import Uninstall from './cluster/uninstall.js'
import {IsInUpgrade, Upgrade, UpgradeCommit, UpgradeRollback} from './cluster/upgrade.js'
import Collect from './collect.js'
import {Exec, GenPtkc, Shell} from './control.js'
import Demo from './demo.js'
import Download from './download.js'
import Encrypt from './encrypt.js'
import Ls from './ls.js'
import {InitCluster, Manage} from './manage.js'
import {MetaDump, MetaHome, MetaLoad, MetaPrune} from './meta.js'
import {GenOmXml, GenStaticConfig} from './om.js'
import RecGuc from './rec-guc.js'
import {Completion, Env, SelfUpgrade, Version} from './self.js'
import {ScaleOutTemplate, Template} from './template.js'
import Validate from './validate.js'

const ORIGINALS: Record<string, Command.Class> = {
  'cache:add': CacheAdd,
  'cache:clean': CacheClean,
  'cache:ls': CacheLs,
  'cache:remove': CacheRemove,
  'candidate:cpu': CandidateCpu,
  'candidate:db': CandidateDb,
  'candidate:os': CandidateOs,
  'candidate:upgrade': CandidateUpgrade,
  checkos: Checkos,
  'cluster:add-kerberos-auth': AddKerberosAuth,
  'cluster:apply': Apply,
  'cluster:backup:base': BackupBase,
  'cluster:backup:create': BackupCreate,
  'cluster:backup:delete': BackupDelete,
  'cluster:backup:drill': BackupDrill,
  'cluster:backup:ls': BackupLs,
  'cluster:backup:mark': BackupMark,
  'cluster:backup:merge': BackupMerge,
  'cluster:backup:pin': BackupPin,
  'cluster:backup:validate': BackupValidate,
  'cluster:build': Build,
  'cluster:del-kerberos-auth': DelKerberosAuth,
  'cluster:demote': Demote,
  'cluster:failover': Failover,
  'cluster:gen-cert-files': GenCertFiles,
  'cluster:ha:history': HaHistory,
  'cluster:ha:pause': HaPause,
  'cluster:ha:resume': HaResume,
  'cluster:inspect': Inspect,
  'cluster:install': Install,
  'cluster:install-cm': InstallCm,
  'cluster:install-kerberos-server': InstallKerberosServer,
  'cluster:install-mogha': InstallMogha,
  'cluster:install-plugin': InstallPlugin,
  'cluster:is-in-upgrade': IsInUpgrade,
  'cluster:list-plugins': ListPlugins,
  'cluster:load-cm-vip': LoadCmVip,
  'cluster:modify-comment': ModifyComment,
  'cluster:promote': Promote,
  'cluster:refresh': Refresh,
  'cluster:rename': Rename,
  'cluster:restart': Restart,
  'cluster:restore': Restore,
  'cluster:scale-in': ScaleIn,
  'cluster:scale-out': ScaleOut,
  'cluster:set-guc': SetGuc,
  'cluster:set-hba': SetHba,
  'cluster:shell': Shell,
  'cluster:show-config': ShowConfig,
  'cluster:show-guc': ShowGuc,
  'cluster:show-hba': ShowHba,
  'cluster:start': Start,
  'cluster:status': Status,
  'cluster:stop': Stop,
  'cluster:switchover': Switchover,
  'cluster:takeover': Takeover,
  'cluster:throwout': Throwout,
  'cluster:timeseries:maintain': Maintain,
  'cluster:timeseries:policy:alter': PolicyAlter,
  'cluster:timeseries:policy:create': PolicyCreate,
  'cluster:timeseries:policy:default': PolicyDefault,
  'cluster:timeseries:policy:drop': PolicyDrop,
  'cluster:timeseries:policy:ls': PolicyLs,
  'cluster:timeseries:table:alter': TableAlter,
  'cluster:timeseries:table:convert': TableConvert,
  'cluster:timeseries:table:create': TableCreate,
  'cluster:timeseries:table:ls': TableLs,
  'cluster:tls:disable': TlsDisable,
  'cluster:uninstall': Uninstall,
  'cluster:uninstall-cm': UninstallCm,
  'cluster:uninstall-kerberos-server': UninstallKerberosServer,
  'cluster:uninstall-mogha': UninstallMogha,
  'cluster:upgrade': Upgrade,
  'cluster:upgrade-commit': UpgradeCommit,
  'cluster:upgrade-rollback': UpgradeRollback,
  collect: Collect,
  completion: Completion,
  demo: Demo,
  download: Download,
  encrypt: Encrypt,
  env: Env,
  exec: Exec,
  'gen-om-xml': GenOmXml,
  'gen-ptkc': GenPtkc,
  'gen-static-config': GenStaticConfig,
  'init-cluster': InitCluster,
  ls: Ls,
  manage: Manage,
  'meta:dump': MetaDump,
  'meta:home': MetaHome,
  'meta:load': MetaLoad,
  'meta:prune': MetaPrune,
  'rec-guc': RecGuc,
  'self:upgrade': SelfUpgrade,
  template: Template,
  'template:scale-out': ScaleOutTemplate,
  validate: Validate,
  version: Version,
}

/** oclif writes a command's id onto its class, so a second name needs a class of its own. */
function aliasOf(id: string): Command.Class {
  return class extends (ORIGINALS[id] as typeof Start) {}
}

export const COMMANDS: Record<string, Command.Class> = {
  ...ORIGINALS,
  ...Object.fromEntries(Object.entries(ALIASES).map(([alias, id]) => [alias, aliasOf(id)])),
}
