import {Args, Flags} from '@oclif/core'
import {changeFlags, jsonFlag} from '../cli/flags.js'
import {PtkCommand} from '../cli/ptk-command.js'

export class MetaHome extends PtkCommand {
  static override summary = 'Print the directory where ptk keeps its files'
  static override flags = jsonFlag

  async run(): Promise<void> {
    const {flags} = await this.parse(MetaHome)
    const home = await this.query({query: 'home'})
    this.print(flags.json, {home}, home)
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
    await this.change(flags, {operation: 'prune-meta', name: flags.name, force: flags.force})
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
    const dumped = await this.query({query: 'dump-meta', names: flags.name, all: flags.all, output: flags.output})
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
    await this.change(flags, {operation: 'load-meta', file: args.archive, force: flags.force})
  }
}
