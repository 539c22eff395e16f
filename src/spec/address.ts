import {isIP, isIPv4, isIPv6, SocketAddress} from 'node:net'

const HOST_NAME = /^\w[\w.-]{0,252}$/
const LOOPBACK_NAME = /^(localhost[46]?(\.localdomain[46]?)?|ip6-localhost|ip6-loopback|.+\.localhost)$/

export function isHost(text: string): boolean {
  // Digits and dots alone are a mistyped address, not a name.
  return isIP(text) !== 0 || (HOST_NAME.test(text) && !/^[\d.]+$/.test(text))
}

export function isCidr(text: string): boolean {
  const [, address = '', bits] = /^([^/%]+)\/(\d{1,3})$/.exec(text) ?? []
  return isIP(address) !== 0 && Number(bits) <= (isIPv4(address) ? 32 : 128)
}

function canonical(host: string): string {
  // The colon first, since the pattern behind isIPv6 is slow to compile.
  if (!host.includes(':') || !isIPv6(host) || host.includes('%')) return host.toLowerCase().replace(/\.$/, '')
  return new SocketAddress({address: host, family: 'ipv6'}).address.replace(/^::ffff:(?=\d+\.)/, '')
}

/** Judged by the spelling alone, with no DNS look-up. */
export function isLoopback(host: string): boolean {
  const name = canonical(host)
  return name === '::1' || LOOPBACK_NAME.test(name) || (isIPv4(name) && name.startsWith('127.'))
}

/** Equal for two spellings of one machine. */
export function machineOf(host: string): string {
  return isLoopback(host) ? 'localhost' : canonical(host)
}

export function endpoint(host: string, port: number): string {
  return host.includes(':') ? `[${host}]:${port}` : `${host}:${port}`
}
