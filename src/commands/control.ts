import {Flags, type Interfaces} from '@oclif/core'
import {changeFlags, durationFlag, nodeFlags, nodeOf, targetFlags} from '../cli/flags.js'
import {PtkCommand} from '../cli/ptk-command.js'
import {EXIT} from '../index.js'
import {TIME_LIMITS} from '../library/front-end.js'

const RUN_FLAGS = {
  ...targetFlags,
  ...nodeFlags,
  ...changeFlags,
  assumeyes: Flags.boolean({char: 'y', aliases: ['yes'], description: 'Accepted, although nothing is asked'}),
  command: Flags.string({
    char: 'c',
    required: true,
    helpValue: 'COMMAND',
    description: 'Shell code, run by bash if the host has it',
  }),
  'time-out': durationFlag(TIME_LIMITS.command, 'When to end the command', {char: 't', aliases: ['timeout']}),
}

abstract class RunCommand extends PtkCommand {
  protected async runAs(as: 'login' | 'database', flags: Interfaces.InferredFlags<typeof RUN_FLAGS>): Promise<void> {
    const {printExecution} = await import('../cli/exec-text.js')
    const execution = await this.query({
      query: 'exec',
      ...nodeOf(flags),
      as,
      command: flags.command,
      timeoutMs: flags['time-out'],
      dryRun: flags['dry-run'],
    })
    if (!execution.ok) process.exitCode = EXIT.failed
    if (flags.json) this.print(true, execution, '')
    else printExecution(execution, flags.command)
  }
}

export class Exec extends RunCommand {
  static override summary = 'Run a command on each host of a cluster or a spec, as root where the login can become root'
  static override flags = RUN_FLAGS

  async run(): Promise<void> {
    await this.runAs('login', (await this.parse(Exec)).flags)
  }
}

export class Shell extends RunCommand {
  static override summary = "Run a command on each node, as the database user and with that user's environment"
  static override flags = RUN_FLAGS

  async run(): Promise<void> {
    await this.runAs('database', (await this.parse(Shell)).flags)
  }
}

export class GenPtkc extends PtkCommand {
  static override summary = 'Put ptkc on the nodes: a script that starts, stops and shows a node without ptk'
  static override flags = {...targetFlags, ...nodeFlags, ...changeFlags}

  async run(): Promise<void> {
    const {flags} = await this.parse(GenPtkc)
    await this.change(flags, {operation: 'install-ptkc', ...nodeOf(flags)})
  }
}
