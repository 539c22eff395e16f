import {Args, Flags} from '@oclif/core'
import {changeFlags, jsonFlag, packageFlag} from '../cli/flags.js'
import {PtkCommand} from '../cli/ptk-command.js'
import {terminal} from '../cli/terminal.js'
import {usageError} from '../errors.js'
import {COMPLETION_SCRIPTS} from '../templates/completion-scripts.js'

export class Version extends PtkCommand {
  static override summary = "Print ptk's version and how it was built"
  static override flags = jsonFlag

  async run(): Promise<void> {
    const {flags} = await this.parse(Version)
    this.print(flags.json, ...(await import('../tools/self/version.js')).versionReport(this.config.version))
  }
}

export class Env extends PtkCommand {
  static override summary = 'Print the environment variables that ptk reads'
  static override args = {name: Args.string({ignoreStdin: true, description: 'Print only the value of this one'})}
  static override flags = jsonFlag

  async run(): Promise<void> {
    const {args, flags} = await this.parse(Env)
    this.print(flags.json, ...(await import('../tools/self/environment.js')).environmentReport(args.name))
  }
}

export class Completion extends PtkCommand {
  static override summary = 'Print the script that makes a shell complete ptk'
  static override examples = ['source <(ptk completion bash)', 'ptk completion fish | source']
  static override args = {
    shell: Args.string({required: true, ignoreStdin: true, options: Object.keys(COMPLETION_SCRIPTS)}),
  }

  async run(): Promise<void> {
    const {args} = await this.parse(Completion)
    process.stdout.write(COMPLETION_SCRIPTS[args.shell as keyof typeof COMPLETION_SCRIPTS])
  }
}

export class SelfUpgrade extends PtkCommand {
  static override summary = 'Replace this ptk with a later release'
  static override flags = {
    pkg: {...packageFlag.pkg, description: 'The archive that `npm pack` makes, or its URL; by default PTK_UPGRADE_URL'},
    force: Flags.boolean({description: 'Even if it is the same version or an earlier one'}),
    ...changeFlags,
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(SelfUpgrade)
    const source = flags.pkg ?? process.env.PTK_UPGRADE_URL
    if (!source)
      throw usageError(
        'BAD_USAGE',
        'No release is named, and ptk has no site of its own.',
        'Give -p ARCHIVE or -p URL, or set PTK_UPGRADE_URL.',
      )
    const [{readRelease}, {planSelfUpgrade}] = await Promise.all([
      import('../tools/self/release.js'),
      import('../tools/self/upgrade.js'),
    ])
    let release: ReturnType<typeof readRelease> | undefined
    await this.changeHere(flags, 'ptk', async () =>
      planSelfUpgrade(this.config, await (release ??= readRelease(source, terminal.say)), flags.force),
    )
  }
}
