import {messageOf, PtkError, refusal, systemCode} from '../../errors.js'
import type {Hop} from './route.js'

/** How far a login got. */
export interface LoginAttempt {
  tried: string[]
  skipped: string[]
  /** The methods that the server named last. */
  methods: readonly string[]
}

export function timedOut(hop: Hop, limitMs: number): PtkError {
  return refusal(
    'SSH_TIMEOUT',
    `${hop.label} did not answer on SSH port ${hop.port} within ${limitMs / 1000} s.`,
    `Check that the host is up and that no firewall drops the port, or raise ${hop.specKey}.conn_timeout.`,
  )
}

export function loginFailed(hop: Hop, {tried, skipped, methods}: LoginAttempt, serverSaid?: string): PtkError {
  const outcome =
    tried.length > 0 ? `it did not accept ${tried.join(' or ')}` : 'there is no key or password that it would take'
  const details = [
    `cannot log in to ${hop.label} as ${hop.user}: ${outcome}.`,
    ...(serverSaid ? [`It said: ${serverSaid}.`] : []),
    ...(methods.length > 0 ? [`It allows: ${methods.join(', ')}.`] : []),
    ...skipped,
  ]
  return refusal(
    'SSH_AUTH_FAILED',
    details.join(' '),
    `Add your public key to ~${hop.user}/.ssh/authorized_keys on that host, ` +
      `or correct user, key_file or password under ${hop.specKey}.`,
  )
}

/** Explains an error from before the login: of the network, of a jump host, or of the key exchange. */
export function connectionFailed(hop: Hop, error: unknown): PtkError {
  if (error instanceof PtkError) return error
  // Node.js tries each address of a name, and then reports them all with no message of its own.
  const cause: unknown = error instanceof AggregateError ? error.errors[0] : error
  const code = systemCode(cause)
  const reason = messageOf(cause)
  if (code === 'ECONNREFUSED') return portClosed(hop)
  if (code === 'ETIMEDOUT') return timedOut(hop, hop.connectTimeoutMs)
  if (code === 'ENOTFOUND' || code === 'EAI_AGAIN') {
    return refusal(
      'SSH_HOST_NOT_FOUND',
      `cannot find an address for ${hop.label} (${code}).`,
      'Check the spelling, use an IP address, or give the name a HostName in ~/.ssh/config.',
    )
  }
  if (code && code !== 'ECONNRESET' && code !== 'EPIPE') return unreachable(hop, reason)
  return refusal(
    'SSH_HANDSHAKE_FAILED',
    `${hop.label} did not complete an SSH handshake on port ${hop.port}: ${reason}.`,
    `Check that ${hop.specKey}.port is the port of sshd. Its log on the host says why it hung up.`,
  )
}

/** A jump host passes on the text of its own system error. */
export function forwardingFailed(hop: Hop, error: Error): PtkError {
  const reason = error.message.replace('(SSH) Channel open failure: ', '')
  const ADMINISTRATIVELY_PROHIBITED = 1
  if ('reason' in error && error.reason === ADMINISTRATIVELY_PROHIBITED) {
    return refusal(
      'SSH_JUMP_FORBIDDEN',
      `the jump host does not forward connections to ${hop.label}, port ${hop.port}.`,
      'Check AllowTcpForwarding and PermitOpen in its sshd_config, and the options of your key in authorized_keys.',
    )
  }
  return /refused/i.test(reason) ? portClosed(hop) : unreachable(hop, `the jump host says "${reason}"`)
}

export function proxyCommandFailed(hop: Hop, output: string): PtkError {
  return refusal(
    'SSH_PROXY_FAILED',
    `the ProxyCommand for ${hop.label} ended${output ? `: ${output}` : ' with no message.'}`,
    'Run that command from ~/.ssh/config by hand. It has to work without asking questions.',
  )
}

function portClosed(hop: Hop): PtkError {
  return refusal(
    'SSH_REFUSED',
    `${hop.label} refused the connection: port ${hop.port} is closed.`,
    `Start sshd on that host, or set ${hop.specKey}.port to the port that it listens on.`,
  )
}

function unreachable(hop: Hop, reason: string): PtkError {
  return refusal(
    'SSH_UNREACHABLE',
    `cannot reach ${hop.label}: ${reason}.`,
    'Check the address and that the host is up. If it lies behind a jump host, set ssh_option.proxy.',
  )
}
