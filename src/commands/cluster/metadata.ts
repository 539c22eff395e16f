import {Args, Flags} from '@oclif/core'
import {changeFlags, clusterOf, jsonFlag, targetFlags} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'
import {usageError} from '../../library/front-end.js'

export class Rename extends PtkCommand {
  static override summary = 'Give a cluster another name'
  static override args = {name: Args.string({ignoreStdin: true, description: 'The new name'})}
  static override flags = {
    ...targetFlags,
    'new-name': Flags.string({description: 'The same as the argument'}),
    ...changeFlags,
  }

  async run(): Promise<void> {
    const {args, flags} = await this.parse(Rename)
    const newName = flags['new-name'] ?? args.name
    if (newName === undefined) throw usageError('BAD_USAGE', 'No new name is given.')
    await this.change(flags, {operation: 'rename', cluster: clusterOf(flags), newName})
  }
}

export class ModifyComment extends PtkCommand {
  static override summary = 'Set the comment that `ptk ls` shows'
  static override args = {comment: Args.string({ignoreStdin: true, description: 'The text, which may be empty'})}
  static override flags = {
    ...targetFlags,
    comment: Flags.string({description: 'The same as the argument'}),
    ...changeFlags,
  }

  async run(): Promise<void> {
    const {args, flags} = await this.parse(ModifyComment)
    const comment = flags.comment ?? args.comment
    if (comment === undefined) throw usageError('BAD_USAGE', 'No comment is given.')
    await this.change(flags, {operation: 'set-comment', cluster: clusterOf(flags), comment})
  }
}

export class Refresh extends PtkCommand {
  static override summary =
    "Write again what follows from the cluster's record, and repair logins, missing files, HA agents and etcd"
  static override flags = {...targetFlags, ...changeFlags}

  async run(): Promise<void> {
    const {flags} = await this.parse(Refresh)
    await this.change(flags, {operation: 'refresh', cluster: clusterOf(flags)})
  }
}

export class ShowConfig extends PtkCommand {
  static override summary = 'Print a spec that would install the same cluster'
  static override flags = {...targetFlags, ...jsonFlag}

  async run(): Promise<void> {
    const {flags} = await this.parse(ShowConfig)
    const {document, yaml} = await this.query({query: 'config', cluster: clusterOf(flags)})
    this.print(flags.json, document, yaml.trimEnd())
  }
}
