import {Flags} from '@oclif/core'
import {changeFlags, cpuFlag, newHostFlags, nodeFlags, targetFlags, timeoutFlag} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'
import {terminal} from '../../cli/terminal.js'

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
    if (flags.config === undefined) {
      return this.log((await import('../../templates/spec-template.js')).scaleOutTemplate().trimEnd())
    }
    const [{planScaleOut}, {loadNewNodes, wantedIn}, {Workspace}] = await Promise.all([
      import('../../scale/scale-out.js'),
      import('../../scale/new-nodes.js'),
      import('../../package/workspace.js'),
    ])
    const file = await loadNewNodes(flags.config, terminal)
    const options = {
      mayCreateUser: !flags['skip-create-user'],
      skips: {os: flags['skip-check-os'], distro: flags['skip-check-distro']},
      untuned: flags['default-guc'],
      cpu: flags.cpu,
      workspace: new Workspace(),
      timeoutMs: flags['time-out'],
    }
    await this.change(flags, (cluster) => planScaleOut(cluster, wantedIn(file, cluster), options)).finally(() =>
      options.workspace.dispose(),
    )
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
    const {planScaleInOf} = await import('../../scale/scale-in-several.js')
    const isKept = flags['skip-clear-db'] || ((flags['stop-db'] || flags['clear-env']) && !flags['clear-dir'])
    const keep = isKept ? 'data' : 'nothing'
    await this.change(flags, (cluster) =>
      planScaleInOf(cluster, flags.host ?? [], {
        id: flags.id,
        force: flags.force,
        keep,
        deleteUser: flags['clear-user'],
        timeoutMs: flags['time-out'],
      }),
    )
  }
}

export class Promote extends PtkCommand {
  static override summary = 'Make a cascade a standby, or a standby the primary of a cluster that has none'
  static override flags = ONE_NODE

  async run(): Promise<void> {
    const {flags} = await this.parse(Promote)
    const {planPromote} = await import('../../scale/roles.js')
    await this.change(flags, (cluster) => planPromote(cluster, {...flags, timeoutMs: flags['time-out']}))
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
    const {planDemote} = await import('../../scale/roles.js')
    await this.change(flags, (cluster) => planDemote(cluster, {...flags, timeoutMs: flags['time-out']}))
  }
}

export class Throwout extends PtkCommand {
  static override summary = 'Take a node out of the cluster, and leave its server, data and software as they are'
  static override flags = {
    ...ONE_NODE,
    all: Flags.boolean({exclusive: ['host', 'id'], description: 'Give up an adoption that has not finished'}),
    force: Flags.boolean({dependsOn: ['all'], description: 'Leave out the hosts that cannot be reached'}),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Throwout)
    if (flags.all) {
      const {giveUp} = await import('../../adopt/give-up.js')
      return this.report(
        flags,
        await giveUp(await this.target(flags), this.invocation(flags), flags.force, flags['time-out']),
      )
    }
    const {planThrowout} = await import('../../adopt/throwout.js')
    await this.change(flags, (cluster) => planThrowout(cluster, {...flags, timeoutMs: flags['time-out']}))
  }
}

export class Takeover extends PtkCommand {
  static override summary = 'Take running standbys into the cluster, or any running nodes into an empty one'
  static override flags = NEW_NODES

  async run(): Promise<void> {
    const {flags} = await this.parse(Takeover)
    const [{takeover}, {loadNewNodes}] = await Promise.all([
      import('../../adopt/takeover.js'),
      import('../../scale/new-nodes.js'),
    ])
    const file = await loadNewNodes(flags.config, terminal)
    await this.report(flags, await takeover(await this.target(flags), file, this.invocation(flags), flags['time-out']))
  }
}
