import {Flags} from '@oclif/core'
import {changeFlags, jsonFlag, nodeFlags, packageFlag, targetFlags, timeoutFlag} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'
import {terminal} from '../../cli/terminal.js'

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
    const [{planUpgrade}, {Supplier}] = await Promise.all([
      import('../../upgrade/upgrade.js'),
      import('../../upgrade/artifacts.js'),
    ])
    const supplier = new Supplier(
      {package: flags.pkg, pluginDir: flags['plugin-dir'], patch: flags['plugin-upgrade-patch']},
      terminal.say,
    )
    const options = {...flags, timeoutMs: flags['time-out']}
    try {
      await this.change(flags, async (cluster) =>
        planUpgrade(cluster, await supplier.open(cluster.record.software.engine), options),
      )
    } finally {
      await supplier.dispose()
    }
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
    const {planRollback} = await import('../../upgrade/rollback.js')
    await this.change(flags, (cluster) => planRollback(cluster, {force: flags.force, timeoutMs: flags['time-out']}))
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
    const {planCommit} = await import('../../upgrade/commit.js')
    await this.change(flags, (cluster) => planCommit(cluster, flags.force))
  }
}

export class IsInUpgrade extends PtkCommand {
  static override summary = 'Print true from the start of an upgrade until its commit or rollback, else false'
  static override flags = {...targetFlags, ...jsonFlag}

  async run(): Promise<void> {
    const {flags} = await this.parse(IsInUpgrade)
    const [{withRegistry}, {upgradeStatus}] = await Promise.all([
      import('../../cluster/run.js'),
      import('../../cluster/status.js'),
    ])
    const upgrade = upgradeStatus(
      await withRegistry(await this.target(flags), terminal, (registry) => registry.require()),
    )
    this.print(flags.json, {in_upgrade: upgrade !== null, upgrade}, String(upgrade !== null))
  }
}
