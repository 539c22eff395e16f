import {Flags} from '@oclif/core'
import {changeFlags, nodeFlags, targetFlags, timeoutFlag} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'

const ONE_NODE = {...targetFlags, ...nodeFlags, ...changeFlags, ...timeoutFlag}

export class Failover extends PtkCommand {
  static override summary = 'Fence a primary that is dead or cut off, and promote the standby that has the most WAL'
  static override flags = {
    ...ONE_NODE,
    force: Flags.boolean({description: 'Go ahead although acknowledged writes may be lost'}),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Failover)
    const {planAskedFailover} = await import('../../operations/roles/failover.js')
    const {withUnloggedWarning} = await import('../../cluster/checks/unlogged.js')
    await this.change(flags, async (cluster) =>
      withUnloggedWarning(cluster, await planAskedFailover(cluster, {...flags, timeoutMs: flags['time-out']})),
    )
  }
}

export class Build extends PtkCommand {
  static override summary = 'Mend a node from the primary, by a rewind where that works and by a full copy otherwise'
  static override flags = {...ONE_NODE, full: Flags.boolean({description: 'Copy it anew, even if it is Normal'})}

  async run(): Promise<void> {
    const {flags} = await this.parse(Build)
    const {planBuild} = await import('../../operations/roles/build.js')
    await this.change(flags, (cluster) => planBuild(cluster, {...flags, timeoutMs: flags['time-out']}))
  }
}
