/** Flags that several commands share. */
import {Errors, Flags, type Interfaces} from '@oclif/core'
import type {ClusterChoice} from '../index.js'
import {durationMs, isDuration, TIME_LIMITS} from '../library/front-end.js'

export const jsonFlag = {json: Flags.boolean({description: 'Print one JSON document on stdout'})}

export const targetFlags = {
  name: Flags.string({char: 'n', helpValue: 'NAME', description: 'A cluster that this machine knows'}),
  file: Flags.string({
    char: 'f',
    helpValue: 'SPEC',
    description: "The cluster's spec; its state is read from the hosts",
  }),
}

export function clusterOf({name, file}: ClusterChoice): ClusterChoice {
  return {name, file}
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

interface NodeFlags extends ClusterChoice {
  host?: string
  id?: number
}

/** The cluster and the node that the flags name. */
export function nodeOf(flags: NodeFlags): {cluster: ClusterChoice; host?: string; id?: number} {
  return {cluster: clusterOf(flags), host: flags.host, id: flags.id}
}

/** For start, stop and restart. */
export const serverChoiceFlags = {
  ...nodeFlags,
  'data-dir': Flags.string({char: 'D', helpValue: 'DIR', description: 'A node, by its data directory'}),
  azname: Flags.string({helpValue: 'ZONE', exclusive: ['host', 'id', 'data-dir'], description: 'The nodes of a zone'}),
}

export function serversOf(
  flags: NodeFlags & {'data-dir'?: string; azname?: string},
): ReturnType<typeof nodeOf> & {dataDir?: string; zone?: string} {
  return {...nodeOf(flags), dataDir: flags['data-dir'], zone: flags.azname}
}

export const securityModeFlag = {
  'security-mode': Flags.option({
    options: ['on', 'off'] as const,
    description:
      "The openGauss family's mode that keeps SQL away from the server's files. It lasts until it is changed",
  })(),
}

/** For install and scale-out. */
export const newHostFlags = {
  'skip-create-user': Flags.boolean({description: 'Refuse a host that lacks the OS user, instead of creating it'}),
  'skip-check-os': Flags.boolean({description: 'Check only the login, tools, directories, disk space and ports'}),
  'skip-check-distro': Flags.boolean({description: "Do not check that the package suits the hosts' glibc"}),
  'skip-rollback': Flags.boolean({description: 'Always so: what a failed run made stays, and the next run resumes'}),
}

export function skipsOf(
  flags: Record<keyof typeof newHostFlags, boolean>,
): Record<'skipCreateUser' | 'skipCheckOs' | 'skipCheckDistro', boolean> {
  return {
    skipCreateUser: flags['skip-create-user'],
    skipCheckOs: flags['skip-check-os'],
    skipCheckDistro: flags['skip-check-distro'],
  }
}

export const cpuFlag = Flags.custom<string>({
  helpValue: 'MODEL',
  description: 'Refuse a host of another architecture than this model, such as Intel-x64 or Kunpeng-ARM64',
  parse(text) {
    if (/arm|aarch64|kunpeng|cortex|ph?yth?ium/i.test(text)) return Promise.resolve('aarch64')
    if (/x64|x86|amd|intel|hygon|zhaoxin/i.test(text)) return Promise.resolve('x86_64')
    return Promise.reject(new Errors.CLIError(`${text} is no CPU model. \`ptk candidate cpu\` lists them.`))
  },
})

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
  defaultMs: number,
  description: string,
  names: {char?: 't'; aliases?: string[]} = {},
): Interfaces.OptionFlag<number> {
  return duration({
    ...names,
    description,
    default: defaultMs,
    defaultHelp: () => Promise.resolve(defaultMs % 60_000 === 0 ? `${defaultMs / 60_000}m` : `${defaultMs / 1000}s`),
  })
}

export const timeoutFlag = {
  'time-out': durationFlag(TIME_LIMITS.server, 'How long to wait for a server to start, stop or catch up', {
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
