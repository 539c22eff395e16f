import type {EngineName} from '../spec/types.js'

/** What the programs of a package need from a host. */
export interface Requirements {
  /** As `uname -m` prints it. */
  cpu: string
  /** Shared libraries that the package does not bring itself. */
  libraries: string[]
  /** The newest glibc symbol version in use, such as `2.34`. */
  glibc: string | null
}

/** One build of an engine, as the cluster's record keeps it. */
export interface Software {
  engine: EngineName
  version: string
  /** Builds with the same value share a data format: PostgreSQL's major, or the openGauss family's kernel number. */
  catalog: string
  /** Names the build's directory on the hosts, and differs between any two builds: `15.18-3fa9c1d2`. */
  label: string
  /** The directory that holds `bin`, relative to the top of the payload. Empty for the top itself. */
  home: string
  /** The library path, relative to `home`. */
  libraryDirs: string[]
  /** Kept with a build that came as a package, to check the hosts that are added later. */
  requirements?: Requirements
}
