import {text as readAll} from 'node:stream/consumers'
import {Args} from '@oclif/core'
import {jsonFlag} from '../cli/flags.js'
import {PtkCommand} from '../cli/ptk-command.js'
import {terminal} from '../cli/terminal.js'
import {usageError} from '../errors.js'
import {Secret} from '../secret.js'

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
    const {encryptSecret} = await import('../state/secrets.js')
    const plain = args.text === undefined ? await readPassword() : new Secret(args.text)
    if (plain.reveal() === '') throw usageError('BAD_USAGE', 'The password is empty.')
    const token = await encryptSecret(plain)
    // Scripts for the vendor's tool take what follows the last colon.
    this.print(flags.json, {token}, `${plain.toString()}: ${token}`)
  }
}

async function readPassword(): Promise<Secret> {
  if (terminal.canAsk) return terminal.askSecret('Password: ')
  return new Secret((await readAll(process.stdin)).replace(/\r?\n$/, ''))
}
