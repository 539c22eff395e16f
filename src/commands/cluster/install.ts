import {Flags} from '@oclif/core'
import {changeFlags, durationFlag, packageFlag} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'
import {terminal} from '../../cli/terminal.js'

export default class Install extends PtkCommand {
  static override summary = 'Install a cluster, or finish an install that was cut short'
  static override examples = ['ptk cluster install -f config.yaml -p postgresql-15.tar.gz']
  static override flags = {
    file: Flags.string({char: 'f', required: true, helpValue: 'SPEC', description: "The cluster's spec"}),
    ...packageFlag,
    ...changeFlags,
    'skip-create-user': Flags.boolean({description: 'Refuse a host that lacks the OS user, instead of creating it'}),
    'launch-db-timeout': durationFlag('5m', 'How long a server may take to start'),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Install)
    const [{install}, {loadSpec}] = await Promise.all([
      import('../../cluster/install/install.js'),
      import('../../cluster/target.js'),
    ])
    const options = {
      package: flags.pkg,
      mayCreateUser: !flags['skip-create-user'],
      temporary: false,
      timeoutMs: flags['launch-db-timeout'],
    }
    const [spec, invocation] = [await loadSpec(flags.file, terminal), this.invocation(flags)]
    const installed = await install(spec, invocation, options)
    await this.report(
      flags,
      spec.ha ? await (await import('../../ha/after-install.js')).withHa(installed, spec, invocation) : installed,
    )
  }
}
