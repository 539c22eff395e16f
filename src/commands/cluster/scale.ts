import {Flags} from '@oclif/core'
import {
  changeFlags,
  clusterOf,
  cpuFlag,
  newHostFlags,
  nodeFlags,
  nodeOf,
  skipsOf,
  targetFlags,
  timeoutFlag,
} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'

const ONE_NODE = {...targetFlags, ...nodeFlags, ...changeFlags, ...timeoutFlag}
const CONFIG = {char: 'c', helpValue: 'FILE', description: 'The nodes, as from `ptk template scale-out`'} as const
const NEW_NODES = {
  ...targetFlags,
  config: Flags.string({...CONFIG, required: true}),
  ...changeFlags,
  ...timeoutFlag,
}

export class ScaleOut extends PtkCommand {
  static override summary = "Add standbys and cascades, with the cluster's own software and settings"
  static override flags = {
    ...NEW_NODES,
    config: Flags.string({...CONFIG, exactlyOne: ['config', 'gen-template']}),
    ...newHostFlags,
    cpu: cpuFlag(),
    'default-guc': Flags.boolean({
      description: "Leave the engine's memory settings, instead of fitting them to the host",
    }),
    force: Flags.boolean({description: 'Always so: a run clears what an earlier one left half-made, and nothing else'}),
    'gen-template': Flags.boolean({description: 'Print a file for -c to start from'}),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(ScaleOut)
    if (flags.config === undefined) return this.log((await this.query({query: 'scale-out-template'})).trimEnd())
    await this.change(flags, {
      operation: 'scale-out',
      cluster: clusterOf(flags),
      nodesFile: flags.config,
      ...skipsOf(flags),
      untuned: flags['default-guc'],
      cpu: flags.cpu,
      timeoutMs: flags['time-out'],
    })
  }
}

export class ScaleIn extends PtkCommand {
  static override summary = 'Remove a standby or a cascade, also one whose host is gone'
  static override flags = {
    ...ONE_NODE,
    host: Flags.string({
      char: 'H',
      multiple: true,
      delimiter: ',',
      helpValue: 'HOST[:PORT]',
      description: 'A node, by its address',
    }),
    'stop-db': Flags.boolean({
      description: 'Always so. As in PTK 0.3, the data then stays unless --clear-dir is given',
    }),
    'clear-env': Flags.boolean({description: 'Likewise'}),
    'clear-dir': Flags.boolean({exclusive: ['skip-clear-db'], description: 'Delete its data directory, as by default'}),
    'skip-clear-db': Flags.boolean({aliases: ['keep-data'], description: 'Leave its data directory'}),
    'clear-user': Flags.boolean({aliases: ['delete-user'], description: 'Also delete the OS user, if ptk created it'}),
    // The vendor's tool needs this for what ptk does anyway.
    'skip-clear-user': Flags.boolean({hidden: true, exclusive: ['clear-user']}),
    force: Flags.boolean({description: 'Go ahead although too few standbys can hear of the change'}),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(ScaleIn)
    const keepData = flags['skip-clear-db'] || ((flags['stop-db'] || flags['clear-env']) && !flags['clear-dir'])
    await this.change(flags, {
      operation: 'scale-in',
      cluster: clusterOf(flags),
      hosts: flags.host,
      id: flags.id,
      force: flags.force,
      keepData,
      deleteUser: flags['clear-user'],
      timeoutMs: flags['time-out'],
    })
  }
}

export class Promote extends PtkCommand {
  static override summary = 'Make a cascade a standby, or a standby the primary of a cluster that has none'
  static override flags = ONE_NODE

  async run(): Promise<void> {
    const {flags} = await this.parse(Promote)
    await this.change(flags, {operation: 'promote', ...nodeOf(flags), timeoutMs: flags['time-out']})
  }
}

export class Demote extends PtkCommand {
  static override summary = 'Make the primary a standby, or a standby a cascade'
  static override flags = {
    ...ONE_NODE,
    upstream: Flags.string({helpValue: 'HOST[:PORT]', description: 'The standby that the cascade will follow'}),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Demote)
    await this.change(flags, {
      operation: 'demote',
      ...nodeOf(flags),
      upstream: flags.upstream,
      timeoutMs: flags['time-out'],
    })
  }
}

export class Throwout extends PtkCommand {
  static override summary = 'Take a node out of the cluster, and leave its server, data and software as they are'
  static override flags = {
    ...ONE_NODE,
    all: Flags.boolean({exclusive: ['host', 'id'], description: 'Give up an adoption that has not finished'}),
    force: Flags.boolean({dependsOn: ['all'], description: 'Go ahead without the hosts that cannot be reached'}),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Throwout)
    await this.change(flags, {
      operation: 'throwout',
      ...nodeOf(flags),
      all: flags.all,
      force: flags.force,
      timeoutMs: flags['time-out'],
    })
  }
}

export class Takeover extends PtkCommand {
  static override summary = 'Take running standbys into the cluster, or any running nodes into an empty one'
  static override flags = NEW_NODES

  async run(): Promise<void> {
    const {flags} = await this.parse(Takeover)
    await this.change(flags, {
      operation: 'takeover',
      cluster: clusterOf(flags),
      nodesFile: flags.config,
      timeoutMs: flags['time-out'],
    })
  }
}
