import {Flags} from '@oclif/core'
import {jsonFlag, packageFlag} from '../cli/flags.js'
import {PtkCommand} from '../cli/ptk-command.js'
import {terminal} from '../cli/terminal.js'
import {EXIT} from '../errors.js'

export default class Checkos extends PtkCommand {
  static override summary = 'Check the hosts as an install would, and write a script that mends them'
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
    'gen-warning-fix': Flags.boolean({description: 'Have the fix script mend the warnings too'}),
    ...jsonFlag,
  }

  async run(): Promise<void> {
    const {flags} = await this.parse(Checkos)
    const [{checkOs}, {itemsNamed, reportOf}, {requireReplaceable, writeFixFile}, {localSpec}, text] =
      await Promise.all([
        import('../diagnostics/checkos/checkos.js'),
        import('../diagnostics/checkos/report.js'),
        import('../diagnostics/checkos/fix-file.js'),
        import('../operations/install/local-spec.js'),
        import('../cli/checkos-text.js'),
      ])
    const items = itemsNamed(flags.item)
    if (flags.output !== undefined) await requireReplaceable(flags.output)
    const spec = (await this.spec(flags)) ?? (await localSpec(terminal, false))
    const checkup = await checkOs(spec, flags.pkg, terminal)
    const report = reportOf(checkup, items)
    if (!flags.json) this.print(false, report, text.checkosText(report, flags.detail))
    if (!flags.json && !flags.detail) for (const line of text.blockerLines(report)) terminal.say(line)
    const script = await writeFixFile(checkup, {items, withWarnings: flags['gen-warning-fix'], output: flags.output})
    if (flags.json) this.print(true, {...report, fix_script: script}, '')
    else if (script !== null) terminal.say(`Read ${script}, and run it as root on each host.`)
    if (report.abnormal > 0) process.exitCode = EXIT.refused
  }
}
