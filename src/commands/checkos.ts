import {Flags} from '@oclif/core'
import {jsonFlag, packageFlag} from '../cli/flags.js'
import {PtkCommand} from '../cli/ptk-command.js'
import {EXIT} from '../index.js'

export default class Checkos extends PtkCommand {
  static override summary = 'Check the hosts as an install would, and write a script that corrects what is wrong'
  static override examples = [
    'ptk checkos -f config.yaml -p PACKAGE --detail',
    'ptk checkos -i A6,A14 --gen-warning-fix',
  ]
  static override flags = {
    file: Flags.string({char: 'f', helpValue: 'SPEC', description: 'The hosts of this spec. By default, this machine'}),
    ...packageFlag,
    item: Flags.string({
      char: 'i',
      multiple: true,
      delimiter: ',',
      default: ['A'],
      helpValue: 'A1,A2',
      description: 'Only these of A1 to A20',
    }),
    detail: Flags.boolean({description: 'Say what was found, and what to do'}),
    output: Flags.string({char: 'o', helpValue: 'FILE', description: 'The name of the fix script'}),
    'gen-warning-fix': Flags.boolean({description: 'Have the fix script correct the warnings too'}),
    ...jsonFlag,
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Checkos)
    const {blockerLines, checkosText} = await import('../cli/checkos-text.js')
    const {file, pkg, item, output} = flags
    const report = await this.query(
      {query: 'checkos', file, package: pkg, items: item, output, fixWarnings: flags['gen-warning-fix']},
      (event) => {
        // Before the script is written, since that can fail.
        if (event.type !== 'hosts-checked' || flags.json) return
        this.print(false, event.report, checkosText(event.report, flags.detail))
        if (!flags.detail) for (const line of blockerLines(event.report)) this.terminal.say(line)
      },
    )
    if (flags.json) this.print(true, report, '')
    else if (report.fix_script !== null)
      this.terminal.say(`Read ${report.fix_script}, and run it as root on each host.`)
    if (report.abnormal > 0) process.exitCode = EXIT.refused
  }
}
