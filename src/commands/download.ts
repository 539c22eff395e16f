import {Args, Flags} from '@oclif/core'
import {obtainedOutput, obtainFlags} from '../cli/obtain-flags.js'
import {PtkCommand} from '../cli/ptk-command.js'

const ofRelease = {dependsOn: ['db-version']}

export default class Download extends PtkCommand {
  static override summary = 'Download a package into the cache, and print its path'
  static override args = {url: Args.string({ignoreStdin: true, description: 'Its address, instead of --db-version'})}
  static override flags = {
    'db-version': Flags.string({helpValue: 'VERSION', description: 'A published release'}),
    engine: Flags.string({...ofRelease, helpValue: 'ENGINE', description: 'mogdb, the default, or opengauss'}),
    os: Flags.string({...ofRelease, helpValue: 'ID', description: "The hosts' system, from `ptk candidate os`"}),
    cpu: Flags.string({...ofRelease, helpValue: 'CPU', description: "x86_64 or aarch64; by default this machine's"}),
    mirror: Flags.string({...ofRelease, helpValue: 'URL', description: "Instead of the maker's site, or PTK_MIRROR"}),
    output: Flags.string({char: 'o', helpValue: 'DIRECTORY', description: 'Save it there instead of in the cache'}),
    ...obtainFlags,
  }

  async run(): Promise<void> {
    const {args, flags} = await this.parse(Download)
    const {'db-version': version, engine, os, cpu, mirror, output, as, sha256, force} = flags
    const source = {url: args.url, version, engine, os, cpu, mirror}
    const result = await this.perform(flags, {operation: 'download', ...source, output, as, sha256, force})
    this.print(flags.json, ...obtainedOutput(result, flags['dry-run']))
  }
}
