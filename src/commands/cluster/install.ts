import {Flags} from '@oclif/core'
import {changeFlags, durationFlag, newHostFlags, packageFlag} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'
import {terminal} from '../../cli/terminal.js'

const REPEATABLE = {multiple: true, multipleNonGreedy: true} as const

export default class Install extends PtkCommand {
  static override summary = 'Install a cluster, or finish an install that was cut short'
  static override examples = ['ptk cluster install -f config.yaml -p postgresql-15.tar.gz']
  static override flags = {
    file: Flags.string({char: 'f', helpValue: 'SPEC', description: "The cluster's spec. By default, one local node"}),
    ...packageFlag,
    'db-version': Flags.string({
      exclusive: ['pkg'],
      helpValue: 'VERSION',
      description: "Download this release for the hosts' system, of global.engine or of MogDB",
    }),
    ...changeFlags,
    ...newHostFlags,
    'launch-db-timeout': durationFlag('5m', 'How long a server may take to start'),
    'install-cm': Flags.boolean({description: "Also set up automatic failover, with ptk's own HA agent"}),
    env: Flags.string({...REPEATABLE, char: 'e', helpValue: 'NAME=VALUE', description: "For the OS user's shell"}),
    'gsinitdb-opt': Flags.string({...REPEATABLE, helpValue: 'OPTION', description: 'Added to gs_initdb_opts'}),
    'pre-run': Flags.string({helpValue: 'SCRIPT', description: 'Run on each host, once the checks have passed'}),
    'post-run': Flags.string({helpValue: 'SCRIPT', description: 'Run on each host, once the servers are up'}),
    'skip-launch-db': Flags.boolean({description: 'Leave the servers stopped at the end'}),
    'skip-set-os': Flags.boolean({description: 'Always so: an install changes no setting of the OS'}),
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Install)
    const [{install}, {localSpec}, {withFlags}, {readHook}, {parseEnvironment}, text] = await Promise.all([
      import('../../operations/install/install.js'),
      import('../../operations/install/local-spec.js'),
      import('../../operations/install/flagged-spec.js'),
      import('../../operations/install/hooks.js'),
      import('../../operations/install/environment.js'),
      import('../../cli/install-text.js'),
    ])
    const options = {
      package: flags.pkg,
      version: flags['db-version'],
      mayCreateUser: !flags['skip-create-user'],
      temporary: false,
      timeoutMs: flags['launch-db-timeout'],
      skips: {os: flags['skip-check-os'], distro: flags['skip-check-distro']},
      environment: parseEnvironment(flags.env),
      preRun: await readHook(flags['pre-run']),
      postRun: await readHook(flags['post-run']),
      leaveStopped: flags['skip-launch-db'],
    }
    const invocation = this.invocation(flags)
    const spec = withFlags((await this.spec(flags)) ?? (await localSpec(terminal, !invocation.dryRun)), {
      ...options,
      initdbOptions: flags['gsinitdb-opt'] ?? [],
      withHa: flags['install-cm'],
    })
    if (!flags.json) this.log(text.previewText(spec))
    const installed = await install(spec, invocation, options).catch((error: unknown) => {
      if (!flags.json) this.log(text.failureText(spec, error))
      throw error
    })
    const outcome =
      spec.ha || spec.timeSeries
        ? await (await import('../../operations/install/after-install.js')).afterInstall(installed, spec, invocation)
        : installed
    const result = outcome.status ? [text.resultText(outcome.status, options.leaveStopped)] : []
    await this.report(flags, {...outcome, notes: [...result, ...(outcome.notes ?? [])]})
  }
}
