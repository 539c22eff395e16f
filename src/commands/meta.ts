import {Args, Flags} from '@oclif/core'
import {changeFlags, jsonFlag} from '../cli/flags.js'
import {PtkCommand} from '../cli/ptk-command.js'
import {terminal} from '../cli/terminal.js'
import {usageError} from '../errors.js'
import {homePath} from '../state/home.js'

export class MetaHome extends PtkCommand {
  static override summary = 'Print the directory where ptk keeps its files'
  static override flags = jsonFlag

  async run(): Promise<void> {
    const {flags} = await this.parse(MetaHome)
    this.print(flags.json, {home: homePath()}, homePath())
  }
}

export class MetaPrune extends PtkCommand {
  static override summary = 'Forget a cluster that its hosts no longer have'
  static override flags = {
    name: Flags.string({char: 'n', required: true, helpValue: 'NAME', description: 'The cluster'}),
    force: Flags.boolean({description: 'Without asking its hosts'}),
    ...changeFlags,
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(MetaPrune)
    const {planPrune} = await import('../tools/meta/prune.js')
    await this.changeHere(flags, flags.name, () => planPrune(flags.name, flags.force, terminal))
  }
}

export class MetaDump extends PtkCommand {
  static override summary = 'Write what this machine knows of clusters to an archive, and print its path'
  static override flags = {
    name: Flags.string({char: 'n', multiple: true, helpValue: 'NAME', description: 'A cluster'}),
    all: Flags.boolean({exclusive: ['name'], description: 'Every cluster'}),
    output: Flags.string({char: 'o', helpValue: 'FILE', description: 'By default, ptk_meta_TIME.tar.gz'}),
    ...jsonFlag,
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(MetaDump)
    if (!flags.all && !flags.name) throw usageError('BAD_USAGE', 'No cluster is named.', 'Give -n NAME or --all.')
    const dumped = await (await import('../tools/meta/dump.js')).dump(flags.name, flags.output, terminal.warn)
    this.print(flags.json, dumped, dumped.file)
  }
}

export class MetaLoad extends PtkCommand {
  static override summary = "Add a dump's clusters to those that this machine knows"
  static override args = {
    archive: Args.string({required: true, ignoreStdin: true, description: 'From `ptk meta dump`'}),
  }
  static override flags = {
    force: Flags.boolean({description: 'Replace a newer copy, or another cluster of the same name'}),
    ...changeFlags,
  }

  async run(): Promise<void> {
    const {args, flags} = await this.parse(MetaLoad)
    const {planLoad} = await import('../tools/meta/load.js')
    await this.changeHere(flags, args.archive, () => planLoad(args.archive, flags.force))
  }
}
