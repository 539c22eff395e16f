/** Flags that several commands share. */
import {Errors, Flags, type Interfaces} from '@oclif/core'
import {durationMs, isDuration} from '../spec/duration.js'

export const jsonFlag = {json: Flags.boolean({description: 'Print one JSON document on stdout'})}

export const targetFlags = {
  name: Flags.string({char: 'n', helpValue: 'NAME', description: 'A cluster that this machine knows'}),
  file: Flags.string({
    char: 'f',
    helpValue: 'SPEC',
    description: "The cluster's spec; its state is read from the hosts",
  }),
}

export const changeFlags = {
  ...jsonFlag,
  assumeyes: Flags.boolean({char: 'y', aliases: ['yes'], description: 'Do not ask for confirmation'}),
  'dry-run': Flags.boolean({description: 'Print the plan and change nothing'}),
}

export const nodeFlags = {
  host: Flags.string({char: 'H', helpValue: 'HOST[:PORT]', description: 'A node, by its address'}),
  id: Flags.integer({char: 'i', helpValue: 'ID', description: 'A node, by its id: 6001, 6002, ...'}),
}

export const packageFlag = {
  pkg: Flags.string({
    char: 'p',
    helpValue: 'PACKAGE',
    aliases: ['package'],
    description: 'An archive, a directory or a URL',
  }),
}

const duration = Flags.custom<number>({
  helpValue: 'TIME',
  parse(text) {
    if (isDuration(text)) return Promise.resolve(durationMs(text))
    return Promise.reject(new Errors.CLIError(`${text} is not a time such as 30s or 2m, up to 24h.`))
  },
})

/** Gives milliseconds. */
export function durationFlag(
  byDefault: string,
  description: string,
  names: {char?: 't'; aliases?: string[]} = {},
): Interfaces.OptionFlag<number> {
  return duration({
    ...names,
    description,
    default: durationMs(byDefault),
    defaultHelp: () => Promise.resolve(byDefault),
  })
}

export const timeoutFlag = {
  'time-out': durationFlag('2m', 'How long to wait for a server to start, stop or catch up', {
    char: 't',
    aliases: ['timeout'],
  }),
}

const stopMode = Flags.custom<'fast' | 'immediate'>({
  parse(text) {
    const mode = (['fast', 'immediate'] as const).find((each) => [each, each[0]].includes(text.toLowerCase()))
    return mode
      ? Promise.resolve(mode)
      : Promise.reject(new Errors.CLIError(`${text} is neither fast (f) nor immediate (i).`))
  },
})

export const modeFlag = {
  mode: stopMode({
    char: 'm',
    default: 'fast',
    helpValue: 'fast|immediate',
    description: 'Immediate skips the last checkpoint, so the next start replays WAL',
  }),
}
