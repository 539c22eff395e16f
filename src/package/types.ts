import type {Requirements, Software} from '../state/software.js'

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
