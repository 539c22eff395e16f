import {Flags} from '@oclif/core'
import {
  changeFlags,
  clusterOf,
  jsonFlag,
  nodeFlags,
  nodeOf,
  packageFlag,
  targetFlags,
  timeoutFlag,
} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'

export class Upgrade extends PtkCommand {
  static override summary =
    'Upgrade a cluster or one standby, or resume that; it can be rolled back until it is committed'
  static override flags = {
    ...targetFlags,
    ...packageFlag,
    ...nodeFlags,
    rolling: Flags.boolean({
      exclusive: ['host', 'id'],
      description: 'Standbys one at a time, one switchover, then the old primary',
    }),
    'plugin-dir': Flags.string({
      dependsOn: ['pkg'],
      helpValue: 'DIR',
      description: 'Holds a package of each plugin, built for the new version',
    }),
    'plugin-upgrade-patch': Flags.string({
      dependsOn: ['pkg'],
      helpValue: 'PACKAGE',
      description: "Scripts to run with the package's upgrade SQL",
    }),
    ...changeFlags,
    ...timeoutFlag,
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Upgrade)
    await this.change(flags, {
      operation: 'upgrade',
      ...nodeOf(flags),
      package: flags.pkg,
      pluginDir: flags['plugin-dir'],
      patch: flags['plugin-upgrade-patch'],
      rolling: flags.rolling,
      timeoutMs: flags['time-out'],
    })
  }
}

export class UpgradeRollback extends PtkCommand {
  static override summary = 'Return to the old version, from any point of an upgrade that is not committed'
  static override flags = {
    ...targetFlags,
    force: Flags.boolean({description: 'Roll back a PostgreSQL major upgrade without the nodes that are lost'}),
    ...changeFlags,
    ...timeoutFlag,
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(UpgradeRollback)
    await this.change(flags, {
      operation: 'upgrade-rollback',
      cluster: clusterOf(flags),
      force: flags.force,
      timeoutMs: flags['time-out'],
    })
  }
}

export class UpgradeCommit extends PtkCommand {
  static override summary = 'Make a complete upgrade final: allow writes, and delete the old version'
  static override flags = {
    ...targetFlags,
    force: Flags.boolean({
      description: 'Finish the begun commit of a PostgreSQL major upgrade without the nodes that are lost',
    }),
    ...changeFlags,
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(UpgradeCommit)
    await this.change(flags, {operation: 'upgrade-commit', cluster: clusterOf(flags), force: flags.force})
  }
}

export class IsInUpgrade extends PtkCommand {
  static override summary = 'Print true from the start of an upgrade until its commit or rollback, else false'
  static override flags = {...targetFlags, ...jsonFlag}

  async run(): Promise<void> {
    const {flags} = await this.parse(IsInUpgrade)
    const upgrade = await this.query({query: 'upgrade-state', cluster: clusterOf(flags)})
    this.print(flags.json, {in_upgrade: upgrade !== null, upgrade}, String(upgrade !== null))
  }
}
