import type {Command} from '@oclif/core'
import {CandidateDb, CandidateUpgrade} from './candidate.js'
import Install from './cluster/install.js'
import {InstallPlugin, ListPlugins} from './cluster/plugins.js'
import Restart from './cluster/restart.js'
import Start from './cluster/start.js'
import Status from './cluster/status.js'
import Stop from './cluster/stop.js'
import Switchover from './cluster/switchover.js'
import Uninstall from './cluster/uninstall.js'
import {IsInUpgrade, Upgrade, UpgradeCommit, UpgradeRollback} from './cluster/upgrade.js'
import Demo from './demo.js'
import Encrypt from './encrypt.js'
import Ls from './ls.js'
import {ScaleOutTemplate, Template} from './template.js'
import Validate from './validate.js'

/** oclif writes a command's id onto its class, so a second name needs a class of its own. */
export const COMMANDS: Record<string, Command.Class> = {
  'candidate:db': CandidateDb,
  'candidate:upgrade': CandidateUpgrade,
  'cluster:install': Install,
  'cluster:install-plugin': InstallPlugin,
  'cluster:is-in-upgrade': IsInUpgrade,
  'cluster:list-plugins': ListPlugins,
  'cluster:restart': Restart,
  'cluster:start': Start,
  'cluster:status': Status,
  'cluster:stop': Stop,
  'cluster:switchover': Switchover,
  'cluster:uninstall': Uninstall,
  'cluster:upgrade': Upgrade,
  'cluster:upgrade-commit': UpgradeCommit,
  'cluster:upgrade-rollback': UpgradeRollback,
  demo: Demo,
  encrypt: Encrypt,
  install: class extends Install {},
  ls: Ls,
  template: Template,
  'template:scale-out': ScaleOutTemplate,
  uninstall: class extends Uninstall {},
  validate: Validate,
}
