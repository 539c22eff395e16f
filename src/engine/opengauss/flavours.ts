import type {EngineName} from '../../spec/types.js'
import {ENGINE_TITLES} from '../titles.js'

export type FlavourName = Exclude<EngineName, 'postgresql'>

export interface Flavour {
  name: FlavourName
  title: string
  /** What the server may be called in `bin`, likeliest first. */
  serverBinaries: readonly string[]
  /** Matches the first line of `version.cfg`. */
  versionFileText: RegExp
  /** Matches what the server prints for `--version`. */
  versionOutputText: RegExp
  capabilities: {nativeTimeSeries: boolean}
}

/** From the original to the most derived. */
export const FLAVOURS: Readonly<Record<FlavourName, Flavour>> = {
  opengauss: {
    name: 'opengauss',
    title: ENGINE_TITLES.opengauss,
    serverBinaries: ['gaussdb'],
    versionFileText: /openGauss/i,
    versionOutputText: /\(openGauss\b/i,
    capabilities: {nativeTimeSeries: false},
  },
  mogdb: {
    name: 'mogdb',
    title: ENGINE_TITLES.mogdb,
    serverBinaries: ['mogdb', 'gaussdb'],
    versionFileText: /MogDB/i,
    versionOutputText: /\(MogDB\b/i,
    capabilities: {nativeTimeSeries: false},
  },
  // Its package is not public, so either binary is taken, and only its name tells it apart.
  uqbar: {
    name: 'uqbar',
    title: ENGINE_TITLES.uqbar,
    serverBinaries: ['mogdb', 'gaussdb'],
    versionFileText: /Uqbar/i,
    versionOutputText: /\(Uqbar\b/i,
    capabilities: {nativeTimeSeries: true},
  },
}

export const SERVER_BINARIES: readonly string[] = [
  ...new Set(Object.values(FLAVOURS).flatMap((flavour) => flavour.serverBinaries)),
]

/** `6.0.2` in `(openGauss-lite 6.0.2 build 6285c0ef)` or in `openGauss-Server-6.0.2`. */
export function versionIn(text: string): string | null {
  // Some releases start `version()` with the PostgreSQL that they descend from.
  return /\d+(\.\d+){2,3}([-.]?(RC|B|SPC|alpha|beta)\d+)?/i.exec(text.replace(/^PostgreSQL [\d.]+/, ''))?.[0] ?? null
}

/** `92.974`, from that or from `92974`. */
export function kernelNumberIn(line: string): string | null {
  const [, major, minor] = /^(\d{2})\.?(\d{3,})$/.exec(line.trim()) ?? []
  return major && minor ? `${major}.${minor}` : null
}
