import {Args} from '@oclif/core'
import {changeFlags, jsonFlag} from '../cli/flags.js'
import {obtainedOutput, obtainFlags} from '../cli/obtain-flags.js'
import {PtkCommand} from '../cli/ptk-command.js'

export class CacheLs extends PtkCommand {
  static override summary = 'List the packages in the cache'
  static override flags = jsonFlag

  async run(): Promise<void> {
    const {flags} = await this.parse(CacheLs)
    const [{listCache}, {tableText}] = await Promise.all([
      import('../tools/download/cache.js'),
      import('../cli/table.js'),
    ])
    const packages = await listCache()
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
    const obtained = await (
      await import('../tools/download/obtain.js')
    ).addPackage(args.archive, flags, this.invocation(flags))
    this.print(flags.json, ...obtainedOutput(obtained, flags['dry-run']))
  }
}

export class CacheRemove extends PtkCommand {
  static override summary = 'Remove a package from the cache'
  static override args = {name: Args.string({required: true, ignoreStdin: true, description: 'As in `ptk cache ls`'})}
  static override flags = changeFlags

  async run(): Promise<void> {
    const {args, flags} = await this.parse(CacheRemove)
    const {planRemoval} = await import('../tools/download/cache.js')
    await this.changeHere(flags, args.name, () => planRemoval([args.name]))
  }
}

export class CacheClean extends PtkCommand {
  static override summary = 'Remove every package and unfinished download from the cache'
  static override flags = changeFlags

  async run(): Promise<void> {
    const {flags} = await this.parse(CacheClean)
    const {planRemoval} = await import('../tools/download/cache.js')
    await this.changeHere(flags, 'cache', () => planRemoval())
  }
}
