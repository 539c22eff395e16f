import {Flags} from '@oclif/core'
import {changeFlags, jsonFlag, nodeFlags, packageFlag, targetFlags, timeoutFlag} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'
import {terminal} from '../../cli/terminal.js'
import {EXIT} from '../../errors.js'

const SHOW = {...targetFlags, ...nodeFlags, ...jsonFlag}
const SET = {...targetFlags, ...nodeFlags, ...changeFlags}

export class ShowGuc extends PtkCommand {
  static override summary = 'Show settings on each node: those named, with * as a wildcard, or all that the files set'
  static override usage = 'cluster show-guc [NAME...] [-n NAME] [-f SPEC] [-H HOST] [-i ID] [--json]'
  static override strict = false
  static override flags = SHOW

  async run(): Promise<void> {
    const {flags, argv} = await this.parse(ShowGuc)
    const [{showSettings}, {settingsText}] = await Promise.all([
      import('../../operations/settings/settings.js'),
      import('../../cli/settings-text.js'),
    ])
    const settings = await this.inspect(flags, (cluster) => showSettings(cluster, flags, argv.map(String)))
    this.print(flags.json, {settings}, settingsText(settings))
  }
}

export class SetGuc extends PtkCommand {
  static override summary = 'Check, write and reload settings on every node or on one'
  static override usage =
    'cluster set-guc NAME=VALUE... [--reset NAME] [-n NAME] [-f SPEC] [-H HOST] [-i ID] [-y] [--dry-run]'
  static override strict = false
  static override flags = {
    ...SET,
    reset: Flags.string({
      multiple: true,
      multipleNonGreedy: true,
      helpValue: 'NAME',
      description: 'Take a setting back to its default',
    }),
  }

  async run(): Promise<void> {
    const {flags, argv} = await this.parse(SetGuc)
    const {parseAssignments, planSetSettings} = await import('../../operations/settings/settings.js')
    const options = {...flags, set: parseAssignments(argv.map(String)), reset: flags.reset ?? []}
    await this.change(flags, (cluster) => planSetSettings(cluster, options))
  }
}

export class ShowHba extends PtkCommand {
  static override summary = 'Show the lines of pg_hba.conf, and which nodes have each'
  static override flags = SHOW

  async run(): Promise<void> {
    const {flags} = await this.parse(ShowHba)
    const [{showHba}, {rulesText}] = await Promise.all([
      import('../../operations/settings/hba.js'),
      import('../../cli/settings-text.js'),
    ])
    const rules = await this.inspect(flags, (cluster) => showHba(cluster, flags))
    this.print(flags.json, {rules}, rulesText(rules))
  }
}

export class SetHba extends PtkCommand {
  static override summary = 'Add lines to pg_hba.conf or remove them, on every node or on one'
  static override usage =
    'cluster set-hba "LINE"... [--remove "LINE"] [-n NAME] [-f SPEC] [-H HOST] [-i ID] [-y] [--dry-run]'
  static override strict = false
  static override flags = {
    ...SET,
    remove: Flags.string({
      multiple: true,
      multipleNonGreedy: true,
      helpValue: 'LINE',
      description: 'A line as show-hba prints it',
    }),
  }

  async run(): Promise<void> {
    const {flags, argv} = await this.parse(SetHba)
    const {planSetHba} = await import('../../operations/settings/hba.js')
    await this.change(flags, (cluster) =>
      planSetHba(cluster, {...flags, add: argv.map(String), remove: flags.remove ?? []}),
    )
  }
}

export class Apply extends PtkCommand {
  static override summary =
    'Show how the cluster differs from its spec, and remove the difference; install it if it does not exist'
  static override flags = {
    file: Flags.string({char: 'f', required: true, helpValue: 'SPEC', description: "The cluster's spec"}),
    ...packageFlag,
    prune: Flags.boolean({description: 'Also remove the nodes that the spec does not list, with their data'}),
    check: Flags.boolean({description: 'Change nothing, and exit 3 if there is a difference'}),
    ...changeFlags,
    ...timeoutFlag,
  }

  async run(): Promise<void> {
    const {flags: typed} = await this.parse(Apply)
    const flags = {...typed, 'dry-run': typed['dry-run'] || typed.check}
    const [{apply}, {loadSpec}] = await Promise.all([
      import('../../operations/apply/run.js'),
      import('../../cluster/target.js'),
    ])
    const options = {package: flags.pkg, prune: flags.prune, timeoutMs: flags['time-out']}
    const outcome = await apply(await loadSpec(flags.file, terminal), this.invocation(flags), options)
    if (flags.check && outcome.differences.length > 0) process.exitCode = EXIT.refused
    await this.report(flags, outcome)
  }
}
