import {userInfo} from 'node:os'
import {interrupted} from '../errors.js'
import {isLoopback, machineOf} from '../spec/address.js'
import type {SshOptions} from '../spec/types.js'
import type {Host} from './host.js'
import {connectLocally} from './local.js'
import {type Link, ShellHost} from './shell-host.js'

/** The connections of one command: one for each machine. */
export class Fleet {
  readonly #hosts = new Map<string, Host>()
  #isAbandoned = false

  /** `connect` takes the place of SSH. */
  constructor(
    private readonly notify: (message: string) => void,
    private readonly connect?: (ssh: SshOptions) => Promise<Link>,
  ) {}

  hostAt(ssh: SshOptions, databaseUser: string): Host {
    const key = isLoopback(ssh.host) ? '' : `${machineOf(ssh.host)} ${ssh.port ?? ''}`
    const host = this.#hosts.get(key) ?? new ShellHost(ssh.host, () => this.#link(ssh, databaseUser), ssh.execTimeoutMs)
    this.#hosts.set(key, host)
    return host
  }

  /** A host that is asked for again after this gets a new connection. */
  close(): void {
    for (const host of this.#hosts.values()) host.close()
    this.#hosts.clear()
  }

  /** For good: what is running fails, and so does all that is tried afterwards. */
  abandon(): void {
    this.#isAbandoned = true
    this.close()
  }

  async #link(ssh: SshOptions, databaseUser: string): Promise<Link> {
    if (this.#isAbandoned) throw interrupted()
    if (this.connect) return this.connect(ssh)
    const written = ssh.sudoPassword ?? ssh.password
    const sudoPassword = written && (await (await import('../state/secrets.js')).resolveSecret(written))
    if (isLoopback(ssh.host)) {
      // Someone who runs a cluster of their own on their own machine expects no sudo.
      return {transport: connectLocally(), trySudo: userInfo().username !== databaseUser, sudoPassword}
    }
    const {connectSsh} = await import('./ssh/connect.js')
    return {transport: await connectSsh(ssh, this.notify), trySudo: true, sudoPassword}
  }
}
