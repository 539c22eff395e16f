import {Flags} from '@oclif/core'
import {changeFlags, durationFlag, newHostFlags, packageFlag, skipsOf} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'
import type {PtkEvent, Request, Spec} from '../../index.js'
import {TIME_LIMITS} from '../../library/front-end.js'

const REPEATABLE = {multiple: true, multipleNonGreedy: true} as const

export default class Install extends PtkCommand {
  static override summary = 'Install a cluster, or finish an install that was interrupted'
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
    'launch-db-timeout': durationFlag(TIME_LIMITS.launch, 'How long a server may take to start'),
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
    const {failureText, previewText, successText} = await import('../../cli/install-text.js')
    const request: Request<'install'> = {
      operation: 'install',
      file: flags.file,
      package: flags.pkg,
      version: flags['db-version'],
      ...skipsOf(flags),
      timeoutMs: flags['launch-db-timeout'],
      withHa: flags['install-cm'],
      environment: flags.env,
      initdbOptions: flags['gsinitdb-opt'],
      preRun: flags['pre-run'],
      postRun: flags['post-run'],
      leaveStopped: flags['skip-launch-db'],
    }
    let previewed: Spec | undefined
    const preview = (event: PtkEvent): void => {
      if (event.type !== 'install-previewed' || flags.json) return
      previewed = event.spec
      this.log(previewText(previewed))
    }
    const result = await this.perform(flags, request, preview).catch((error: unknown) => {
      if (previewed) this.log(failureText(previewed, error))
      throw error
    })
    const table = result.status ? [successText(result.status, flags['skip-launch-db'])] : []
    await this.report(flags, {...result, notes: [...table, ...result.notes]})
  }
}
