import type {EngineName} from '../spec/types.js'
import type {FORMAT} from './stored.js'

/** In a repository, it makes a directory a history, and says what its backups need. */
export const ABOUT_FILE = 'history.json'

export interface About {
  format: typeof FORMAT
  cluster: string
  /** An earlier ptk wrote none. */
  clusterId?: string
  engine: EngineName
  version: string
  catalog: string
  user: string
  segmentBytes: number
  createdAt: string
}
