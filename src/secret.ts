import {randomBytes} from 'node:crypto'
import {inspect} from 'node:util'
import {currentScope} from './scope.js'

const MASK = '***'
// Masking shorter text would shred ordinary words and so give the secret away.
const SHORTEST_MASKED = 4

/** Text that prints as `***` wherever it lands. */
export class Secret {
  readonly #text: string

  constructor(text: string) {
    this.#text = text
    maskFromNowOn(text)
  }

  reveal(): string {
    // It may have been made in another scope.
    maskFromNowOn(this.#text)
    return this.#text
  }

  /** Builds text around the secret, such as a file or a statement, which is then secret too. */
  map(build: (text: string) => string): Secret {
    return new Secret(build(this.reveal()))
  }

  toString(): string {
    return MASK
  }

  toJSON(): string {
    return MASK
  }

  [inspect.custom](): string {
    return MASK
  }
}

function maskFromNowOn(text: string): void {
  if (text.length >= SHORTEST_MASKED) currentScope()?.secrets.add(text)
}

/** A second line of defence, for a tool that echoes what it was given. */
export function redact(text: string): string {
  const known = [...(currentScope()?.secrets ?? [])]
  return known.sort((a, b) => b.length - a.length).reduce((rest, secret) => rest.replaceAll(secret, MASK), text)
}

/** Every engine's password rule accepts it, and it needs quoting nowhere. */
export function randomPassword(): Secret {
  return new Secret(`Pk7${randomBytes(21).toString('base64url')}`)
}
