import type {Readable, Writable} from 'node:stream'

/** One running command. Its streams never emit an unhandled `error`. */
export interface Channel {
  stdin: Writable
  stdout: Readable
  stderr: Readable
  /** Never rejects. Gives an error that names the host if the link was lost, and nothing if the command ended. */
  closed: Promise<Error | undefined>
  /** Gives up on the command without waiting for it. */
  abandon(): void
}

/** A way to start commands on one machine. */
export interface Transport {
  /** `command` goes to the login shell. A machine that allows no more channels makes this wait for a free one. */
  open(command: string): Promise<Channel>
  /** Returns at once, also on a dead link, and leaves nothing that keeps the process alive. */
  close(): void
}
