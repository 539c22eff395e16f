import {Flags} from '@oclif/core'
import {LOG_FORMATS, LOG_LEVELS} from '../library/front-end.js'

const helpGroup = 'GLOBAL'

/** Every command takes these. One that reads a spec declares its own `file`, which takes the place of this one. */
export const globalFlags = {
  file: Flags.string({char: 'f', hidden: true}),
  'log-file': Flags.string({helpGroup, helpValue: 'FILE', description: 'Append the log to this file'}),
  'log-level': Flags.option({
    helpGroup,
    options: LOG_LEVELS,
    description: 'The least that is logged; info by default',
  })(),
  'log-format': Flags.option({
    helpGroup,
    options: LOG_FORMATS,
    description: 'The form of a log line; text by default',
  })(),
}
