import {homedir} from 'node:os'
import {refusal} from '../../errors.js'
import type {SecretRef, SshLogin, SshOptions} from '../../spec/types.js'
import {DEFAULT_USER, type HostConfig, readHostConfig} from './config.js'
import {expandHome, localUserName, sshPath} from './local-user.js'

/** One SSH login, with the spec, `~/.ssh/config` and the defaults merged. */
export interface Hop {
  /** How messages name it. */
  label: string
  /** Where in the spec its login is set. */
  specKey: string
  hostName: string
  port: number
  user: string
  password?: SecretRef
  passphrase?: SecretRef
  /** The spec's key. It has to be readable, and no other key is tried. */
  keyFile?: string
  /** Tried where they exist. */
  identityFiles: string[]
  identitiesOnly: boolean
  agentSocket?: string
  knownHostsFiles: string[]
  hostKeyAlias?: string
  strictHostKeys: boolean
  proxyCommand?: string
  connectTimeoutMs: number
}

export const DEFAULT_PORT = 22
const DEFAULT_KEYS = ['id_ed25519', 'id_ecdsa', 'id_rsa']
const DEFAULT_KNOWN_HOSTS = ['~/.ssh/known_hosts', '~/.ssh/known_hosts2']

/** The logins that lead to a host, in order; the last is the host itself. */
export async function planRoute(options: SshOptions): Promise<Hop[]> {
  const route = options.proxy
    ? [...(await routeTo(options.proxy, [options.host])), await directHop(options)]
    : await routeTo(options, [])
  return route.map((hop, index) => (index < route.length - 1 ? asJumpHost(hop, options) : hop))
}

async function directHop(login: SshLogin): Promise<Hop> {
  return toHop(login, await readHostConfig(login.host, login.user))
}

function asJumpHost(jump: Hop, target: SshOptions): Hop {
  // One key often opens both machines. The target's password is never sent to another machine.
  const borrowed = target.keyFile ? [target.keyFile] : []
  return {
    ...jump,
    label: `${jump.label} (the jump host for ${target.host})`,
    specKey: 'ssh_option.proxy',
    identityFiles: [...jump.identityFiles, ...borrowed],
    passphrase: jump.passphrase ?? target.passphrase,
  }
}

/** `waiting` holds the hosts that lie behind this one. */
async function routeTo(login: SshLogin, waiting: string[]): Promise<Hop[]> {
  const config = await readHostConfig(login.host, login.user)
  const hop = toHop(login, config)
  const {proxy} = config
  if (!proxy || proxy.value.toLowerCase() === 'none') return [hop]
  if (proxy.kind === 'command') return [{...hop, proxyCommand: expandCommand(proxy.value, login.host, hop)}]

  const jumps = expandTokens(proxy.value, login.host, hop).split(',')
  const [first, ...others] = await Promise.all(jumps.map((jump) => parseJump(jump, login)))
  // `Host *` gives a jump host itself as its jump host.
  const passed = [...waiting, login.host]
  if (!first || passed.includes(first.host)) return [hop]
  const [start, rest] = await Promise.all([routeTo(first, passed), Promise.all(others.map(directHop))])
  return [...start, ...rest, hop]
}

async function parseJump(text: string, behind: SshLogin): Promise<SshLogin> {
  const [, user, bracketed, plain, port] =
    /^(?:ssh:\/\/)?(?:(.+)@)?(?:\[(.+)\]|([^:@[\]]+))(?::(\d{1,5}))?$/.exec(text) ?? []
  const host = bracketed ?? plain
  if (!host || Number(port) > 65_535) {
    throw refusal(
      'SSH_CONFIG_INVALID',
      `the ProxyJump for ${behind.host} in ${sshPath('config')} names "${text}", which is not a host.`,
      'Write each jump host as [user@]host[:port].',
    )
  }
  return {
    host,
    // The line was written for ssh, which logs in under the local name.
    user: user ?? (await readHostConfig(host)).user ?? localUserName(),
    port: port ? Number(port) : undefined,
    connectTimeoutMs: behind.connectTimeoutMs,
  }
}

type Endpoint = Pick<Hop, 'hostName' | 'port' | 'user'>

function toHop(login: SshLogin, config: HostConfig): Hop {
  const endpoint: Endpoint = {
    hostName: config.hostName ?? login.host,
    port: login.port ?? config.port ?? DEFAULT_PORT,
    user: login.user ?? config.user ?? DEFAULT_USER,
  }
  const expandPath = (path: string): string =>
    expandTokens(expandHome(path), login.host, endpoint).replace(
      /\$\{(\w+)\}/g,
      (written, name: string) => process.env[name] ?? written,
    )
  const expandPaths = (paths: string[]): string[] => paths.filter((path) => path !== 'none').map(expandPath)
  const {identityFiles, identityAgent = 'SSH_AUTH_SOCK'} = config
  const agentVariable = /^(?:\$|(?=SSH_AUTH_SOCK$))(\w+)$/.exec(identityAgent)?.[1]
  return {
    ...endpoint,
    label: endpoint.hostName === login.host ? login.host : `${login.host} (${endpoint.hostName})`,
    specKey: 'ssh_option',
    password: login.password,
    passphrase: login.passphrase,
    keyFile: login.keyFile,
    identityFiles: identityFiles.length > 0 ? expandPaths(identityFiles) : DEFAULT_KEYS.map((name) => sshPath(name)),
    identitiesOnly: config.identitiesOnly ?? false,
    agentSocket: agentVariable ? process.env[agentVariable] : expandPaths([identityAgent])[0],
    knownHostsFiles: expandPaths(config.knownHostsFiles ?? DEFAULT_KNOWN_HOSTS),
    hostKeyAlias: config.hostKeyAlias,
    strictHostKeys: config.strictHostKeys ?? false,
    connectTimeoutMs: login.connectTimeoutMs,
  }
}

function expandTokens(text: string, alias: string, {hostName, port, user}: Endpoint): string {
  const values: Record<string, string> = {
    '%%': '%',
    '%d': homedir(),
    '%h': hostName,
    '%n': alias,
    '%p': String(port),
    '%r': user,
    '%u': localUserName(),
  }
  return text.replace(/%./g, (token) => values[token] ?? token)
}

/** Tokens land unquoted in a shell command, and a spec may come from someone else. */
function expandCommand(command: string, alias: string, hop: Hop): string {
  const unsafe = [alias, hop.hostName, hop.user].find((word) => !/^\w[\w.:@%-]*$|^::[\w.:]*$/.test(word))
  if (unsafe !== undefined) {
    throw refusal(
      'SSH_CONFIG_INVALID',
      `"${unsafe}" cannot be passed to the ProxyCommand for ${alias}.`,
      'Use a host and a user made of letters, digits, dots and hyphens, or use ProxyJump.',
    )
  }
  return expandTokens(command, alias, hop)
}
