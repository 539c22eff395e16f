import {Flags} from '@oclif/core'
import {jsonFlag} from '../cli/flags.js'
import {PtkCommand} from '../cli/ptk-command.js'
import {formatProblem} from '../library/front-end.js'

export default class Validate extends PtkCommand {
  static override summary = 'Check a spec or a scale-out file, without connecting to any host'
  static override flags = {
    file: Flags.string({char: 'f', required: true, helpValue: 'SPEC', description: 'The file to check'}),
    ...jsonFlag,
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Validate)
    const {kind, warnings} = await this.query({query: 'validate', file: flags.file})
    if (!flags.json) for (const warning of warnings) this.terminal.say(formatProblem(warning), 'warning')
    const text = `${flags.file} is a valid ${kind === 'cluster' ? 'spec' : 'scale-out file'}.`
    this.print(flags.json, {file: flags.file, valid: true, kind, warnings}, text)
  }
}
