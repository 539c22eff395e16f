import {refusal} from '../../errors.js'
import {allOrNothing, destructive, type Plan, stepsOf} from '../../plan/step.js'

export interface WantedPackage {
  kind: keyof ObtainSteps
  /** Its source, as that may be shown. */
  shown: string
  name: string
  path: string
  sha256?: string
  urlKey?: string
  /** Set where the name says what the file holds, so that a copy from any mirror will do. */
  isAnySourceGood: boolean
  force?: boolean
}

/** The file at the path. `origin` is null outside the cache, where only a checksum can tell which package it is. */
export interface PresentPackage {
  sha256: string
  origin: {urlKey: string | undefined} | null
}

export interface ObtainSteps {
  'download-package': {path: string}
  'copy-package': {path: string}
}

const step = stepsOf<ObtainSteps>()

export function planObtain(wanted: WantedPackage, present: PresentPackage | null): Plan {
  const {kind, shown, name, path, force} = wanted
  if (present && !force) {
    if (isWanted(wanted, present)) return {summary: `Nothing to do: ${path} is there.`, steps: []}
    throw refusal(
      'FILE_EXISTS',
      `${path} exists, and may be another package.`,
      'Replace it with --force, or choose another name with --as.',
    )
  }
  const verb = kind === 'download-package' ? 'Download' : 'Copy'
  const get = allOrNothing(step(kind, `${verb} ${name}`, {path}))
  return {summary: `${verb} ${shown} to ${path}.`, steps: [present ? destructive(get) : get]}
}

function isWanted({sha256, urlKey, isAnySourceGood}: WantedPackage, present: PresentPackage): boolean {
  if (sha256 !== undefined) return sha256 === present.sha256
  return present.origin !== null && (isAnySourceGood || present.origin.urlKey === urlKey)
}
