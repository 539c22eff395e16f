import {text as readAll} from 'node:stream/consumers'
import {Args} from '@oclif/core'
import {jsonFlag} from '../cli/flags.js'
import {PtkCommand} from '../cli/ptk-command.js'
import {askPassword} from '../cli/terminal.js'

export default class Encrypt extends PtkCommand {
  static override summary = 'Turn a password into a token for a spec'
  static override args = {
    text: Args.string({
      ignoreStdin: true,
      description: 'Without it, the password is asked for or read from stdin, and so stays out of the process list',
    }),
  }
  static override flags = jsonFlag

  async run(): Promise<void> {
    const {args, flags} = await this.parse(Encrypt)
    const password = args.text ?? (await (this.terminal.canAsk ? askPassword('Password: ') : readPassword()))
    const token = await this.query({query: 'encrypt', password})
    // Scripts for the vendor's tool take what follows the last colon.
    this.print(flags.json, {token}, `***: ${token}`)
  }
}

async function readPassword(): Promise<string> {
  return (await readAll(process.stdin)).replace(/\r?\n$/, '')
}
