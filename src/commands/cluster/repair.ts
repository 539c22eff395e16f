import {Flags} from '@oclif/core'
import {changeFlags, nodeFlags, nodeOf, targetFlags, timeoutFlag} from '../../cli/flags.js'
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
    await this.change(flags, {
      operation: 'failover',
      ...nodeOf(flags),
      force: flags.force,
      timeoutMs: flags['time-out'],
    })
  }
}

export class Build extends PtkCommand {
  static override summary = 'Rebuild a node from the primary, by a rewind where that works and by a full copy otherwise'
  static override flags = {
    ...ONE_NODE,
    full: Flags.boolean({description: 'Make a full copy, even if the node is Normal'}),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Build)
    await this.change(flags, {operation: 'build', ...nodeOf(flags), full: flags.full, timeoutMs: flags['time-out']})
  }
}
