import type {Command} from '@oclif/core'
import {CandidateDb, CandidateUpgrade} from './candidate.js'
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
import Install from './cluster/install.js'
import {ModifyComment, Refresh, Rename, ShowConfig} from './cluster/metadata.js'
import {InstallPlugin, ListPlugins} from './cluster/plugins.js'
import {Build, Failover} from './cluster/repair.js'
import Restart from './cluster/restart.js'
import Restore from './cluster/restore.js'
import {Demote, Promote, ScaleIn, ScaleOut, Takeover, Throwout} from './cluster/scale.js'
import {Apply, SetGuc, SetHba, ShowGuc, ShowHba} from './cluster/settings.js'
import Start from './cluster/start.js'
import Status from './cluster/status.js'
import Stop from './cluster/stop.js'
import Switchover from './cluster/switchover.js'
import Uninstall from './cluster/uninstall.js'
import {IsInUpgrade, Upgrade, UpgradeCommit, UpgradeRollback} from './cluster/upgrade.js'
import Demo from './demo.js'
import Encrypt from './encrypt.js'
import Ls from './ls.js'
import {InitCluster, Manage} from './manage.js'
import {ScaleOutTemplate, Template} from './template.js'
import Validate from './validate.js'

/** oclif writes a command's id onto its class, so a second name needs a class of its own. */
export const COMMANDS: Record<string, Command.Class> = {
  'candidate:db': CandidateDb,
  'candidate:upgrade': CandidateUpgrade,
  checkos: Checkos,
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
  'cluster:demote': Demote,
  'cluster:failover': Failover,
  'cluster:ha:history': HaHistory,
  'cluster:ha:pause': HaPause,
  'cluster:ha:resume': HaResume,
  'cluster:install': Install,
  'cluster:install-cm': InstallCm,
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
  'cluster:show-config': ShowConfig,
  'cluster:show-guc': ShowGuc,
  'cluster:show-hba': ShowHba,
  'cluster:start': Start,
  'cluster:status': Status,
  'cluster:stop': Stop,
  'cluster:switchover': Switchover,
  'cluster:takeover': Takeover,
  'cluster:throwout': Throwout,
  'cluster:uninstall': Uninstall,
  'cluster:uninstall-cm': UninstallCm,
  'cluster:uninstall-mogha': UninstallMogha,
  'cluster:upgrade': Upgrade,
  'cluster:upgrade-commit': UpgradeCommit,
  'cluster:upgrade-rollback': UpgradeRollback,
  demo: Demo,
  encrypt: Encrypt,
  'init-cluster': InitCluster,
  install: class extends Install {},
  ls: Ls,
  manage: Manage,
  restart: class extends Restart {},
  start: class extends Start {},
  status: class extends Status {},
  stop: class extends Stop {},
  template: Template,
  'template:scale-out': ScaleOutTemplate,
  uninstall: class extends Uninstall {},
  validate: Validate,
}
