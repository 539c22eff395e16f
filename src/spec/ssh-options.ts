import {durationMs} from './duration.js'
import {type Findings, label, type Path} from './findings.js'
import {DEFAULTS, type ProxySection, type SshSection} from './generated.js'
import {localPath} from './local-path.js'
import {readSecretRef} from './secret-ref.js'
import type {Checked} from './shape.js'
import type {SshLogin, SshOptions, SshRequest} from './types.js'

function withoutUndefined<T extends object>(record: T): Partial<T> {
  return Object.fromEntries(Object.entries(record).filter(([, value]) => value !== undefined)) as Partial<T>
}

export function readSshRequest(section: Checked<SshSection> = {}, path: Path, findings: Findings): SshRequest {
  return withoutUndefined({
    ...readLogin(section, path, findings),
    sudoPassword: readSecretRef(section.sudo_password, [...path, 'sudo_password'], findings),
    execTimeoutMs: section.exec_timeout === undefined ? undefined : durationMs(section.exec_timeout),
    proxy: section.proxy && readProxy(section.proxy, [...path, 'proxy'], findings),
  })
}

/** Lays a request over the ones before it, key by key, and fills in the rest. */
export function completeSsh(...requests: SshRequest[]): Omit<SshOptions, 'host'> {
  const {proxy, ...merged} = requests.reduce((all, request) => ({...all, ...request}), {})
  const connectTimeoutMs = merged.connectTimeoutMs ?? durationMs(DEFAULTS.conn_timeout)
  const sudoPassword = merged.sudoPassword ?? merged.password
  return {
    ...merged,
    connectTimeoutMs,
    execTimeoutMs: merged.execTimeoutMs ?? durationMs(DEFAULTS.exec_timeout),
    ...(sudoPassword && {sudoPassword}),
    ...(proxy && {proxy: {connectTimeoutMs, ...proxy}}),
  }
}

function readLogin(section: Checked<ProxySection>, path: Path, findings: Findings): Partial<SshLogin> {
  if (section.passphrase !== undefined && section.pasphrase !== undefined) {
    findings.error([...path, 'pasphrase'], `${label(path)} has both passphrase and pasphrase.`, 'Keep one of them.')
  }
  const spelling = section.passphrase === undefined ? 'pasphrase' : 'passphrase'
  return withoutUndefined({
    host: section.host,
    port: section.port,
    user: section.user,
    password: readSecretRef(section.password, [...path, 'password'], findings),
    keyFile: section.key_file && localPath(section.key_file, findings.file),
    passphrase: readSecretRef(section[spelling], [...path, spelling], findings),
    connectTimeoutMs: section.conn_timeout === undefined ? undefined : durationMs(section.conn_timeout),
  })
}

function readProxy(section: Checked<ProxySection>, path: Path, findings: Findings): SshRequest['proxy'] {
  const login = readLogin(section, path, findings)
  if (login.host !== undefined) return {...login, host: login.host}
  // A template's proxy block, with its default port and user but nothing filled in, means no proxy.
  if ((login.password ?? login.keyFile) !== undefined && !findings.isRejected([...path, 'host'])) {
    findings.error(path, `${label(path)} has no host.`, 'Add the jump host, or remove the block.')
  }
  return undefined
}
