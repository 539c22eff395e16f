import {Args} from '@oclif/core'
import {changeFlags, jsonFlag} from '../cli/flags.js'
import {obtainedOutput, obtainFlags} from '../cli/obtain-flags.js'
import {PtkCommand} from '../cli/ptk-command.js'

export class CacheLs extends PtkCommand {
  static override summary = 'List the packages in the cache'
  static override flags = jsonFlag

  async run(): Promise<void> {
    const {flags} = await this.parse(CacheLs)
    const packages = await this.query({query: 'packages'})
    const {tableText} = await import('../cli/table.js')
    const rows = packages.map(({name, state, bytes, added_at, source}) => [name, state, bytes, added_at, source])
    this.print(flags.json, {packages}, tableText(['name', 'state', 'bytes', 'added_at', 'source'], rows))
  }
}

export class CacheAdd extends PtkCommand {
  static override summary = 'Copy a package into the cache, and print its path'
  static override args = {archive: Args.string({required: true, ignoreStdin: true, description: 'The file'})}
  static override flags = obtainFlags

  async run(): Promise<void> {
    const {args, flags} = await this.parse(CacheAdd)
    const {as, sha256, force} = flags
    const result = await this.perform(flags, {operation: 'add-package', file: args.archive, as, sha256, force})
    this.print(flags.json, ...obtainedOutput(result, flags['dry-run']))
  }
}

export class CacheRemove extends PtkCommand {
  static override summary = 'Remove a package from the cache'
  static override args = {name: Args.string({required: true, ignoreStdin: true, description: 'As in `ptk cache ls`'})}
  static override flags = changeFlags

  async run(): Promise<void> {
    const {args, flags} = await this.parse(CacheRemove)
    await this.change(flags, {operation: 'remove-package', name: args.name})
  }
}

export class CacheClean extends PtkCommand {
  static override summary = 'Remove every package and unfinished download from the cache'
  static override flags = changeFlags

  async run(): Promise<void> {
    const {flags} = await this.parse(CacheClean)
    await this.change(flags, {operation: 'clean-cache'})
  }
}
