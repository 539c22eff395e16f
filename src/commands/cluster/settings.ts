import {Flags} from '@oclif/core'
import {changeFlags, jsonFlag, nodeFlags, nodeOf, packageFlag, targetFlags, timeoutFlag} from '../../cli/flags.js'
import {PtkCommand} from '../../cli/ptk-command.js'
import {EXIT} from '../../index.js'
import {usageError} from '../../library/front-end.js'

const SHOW = {...targetFlags, ...nodeFlags, ...jsonFlag}
const SET = {...targetFlags, ...nodeFlags, ...changeFlags}

export class ShowGuc extends PtkCommand {
  static override summary = 'Show settings on each node: those named, with * as a wildcard, or all that the files set'
  static override usage = 'cluster show-guc [NAME...] [-n NAME] [-f SPEC] [-H HOST] [-i ID] [--json]'
  static override strict = false
  static override flags = SHOW

  async run(): Promise<void> {
    const {argv, flags} = await this.parse(ShowGuc)
    const settings = await this.query({query: 'settings', ...nodeOf(flags), names: argv.map(String)})
    const {settingsText} = await import('../../cli/settings-text.js')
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
    const {argv, flags} = await this.parse(SetGuc)
    const set = Object.fromEntries(argv.map(String).map(parseAssignment))
    await this.change(flags, {operation: 'set-settings', ...nodeOf(flags), set, reset: flags.reset})
  }
}

function parseAssignment(text: string): [name: string, value: string] {
  const [, name, value] = /^\s*([\w.]+)\s*=\s*([^]*?)\s*$/.exec(text) ?? []
  if (name === undefined || value === undefined)
    throw usageError('BAD_USAGE', `"${text}" is not of the form name=value.`)
  return [name.toLowerCase(), /^'(.*)'$/.exec(value)?.[1]?.replaceAll("''", "'") ?? value]
}

export class ShowHba extends PtkCommand {
  static override summary = 'Show the lines of pg_hba.conf, and which nodes have each'
  static override flags = SHOW

  async run(): Promise<void> {
    const {flags} = await this.parse(ShowHba)
    const rules = await this.query({query: 'hba', ...nodeOf(flags)})
    const {rulesText} = await import('../../cli/settings-text.js')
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
    const {argv, flags} = await this.parse(SetHba)
    await this.change(flags, {operation: 'set-hba', ...nodeOf(flags), add: argv.map(String), remove: flags.remove})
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
    const {file, pkg, prune, 'time-out': timeoutMs} = flags
    const result = await this.perform(flags, {operation: 'apply', cluster: {file}, package: pkg, prune, timeoutMs})
    if (flags.check && result.details.differences.length > 0) process.exitCode = EXIT.refused
    await this.report(flags, result)
  }
}
