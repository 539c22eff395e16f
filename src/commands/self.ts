import {Args, Flags} from '@oclif/core'
import {changeFlags, jsonFlag, packageFlag} from '../cli/flags.js'
import {PtkCommand} from '../cli/ptk-command.js'
import {COMPLETION_SCRIPTS, shellWord} from '../library/front-end.js'

export class Version extends PtkCommand {
  static override summary = "Print ptk's version and how it was built"
  static override flags = jsonFlag

  async run(): Promise<void> {
    const {flags} = await this.parse(Version)
    const info = await this.query({query: 'version'})
    const lines = Object.entries({
      'PTK Version': `v${info.version}`,
      'Node Version': info.node_version,
      'Build Date': info.build_date,
      'Git Hash': info.git_hash,
      'OS/Arch': info.platform,
    })
    this.print(flags.json, info, lines.map(([label, value]) => `${`${label}:`.padEnd(14)}${value}`).join('\n'))
  }
}

export class Env extends PtkCommand {
  static override summary = 'Print the environment variables that ptk reads'
  static override args = {name: Args.string({ignoreStdin: true, description: 'Print only the value of this one'})}
  static override flags = jsonFlag

  async run(): Promise<void> {
    const {args, flags} = await this.parse(Env)
    const variables = await this.query({query: 'environment', name: args.name})
    const lines = Object.entries(variables).map(([name, value]) =>
      args.name === undefined ? `${name}=${shellWord(value)}` : value,
    )
    this.print(flags.json, variables, lines.join('\n'))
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
    await this.change(flags, {
      operation: 'upgrade-self',
      package: flags.pkg,
      force: flags.force,
      program: process.argv[1],
    })
  }
}
