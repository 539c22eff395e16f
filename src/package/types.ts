import type {EngineName} from '../spec/types.js'

export type Compression = 'none' | 'gzip' | 'bzip2' | 'xz' | 'zstd'

/** The tar archive on this machine that hosts unpack. */
export interface Payload {
  file: string
  compression: Compression
  bytes: number
  unpackedBytes: number
  /** Of the file as it was checked. */
  sha256: string
}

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

export interface SoftwarePackage {
  /** As the user named it. */
  source: string
  software: Software
  payload: Payload
  requirements: Requirements
  /** The names that its `CREATE EXTENSION` knows. */
  extensions: string[]
  /** The verified `upgrade_sql.tar.gz`, where the package has one. */
  upgradeSql?: Payload
  /** Removes the temporary files behind the payload. */
  dispose(): Promise<void>
}
