import type {Problem} from '../../errors.js'

/** As `--json` prints it, so fields may be added but never changed. */
export interface StatusFinding extends Problem {
  /** Null for the cluster as a whole, and for a host with no database. */
  node: number | null
}

/** The one finding that is only a notice. */
export const AGENT_OUTDATED = 'AGENT_OUTDATED'

export function degrades({code}: StatusFinding): boolean {
  return code !== AGENT_OUTDATED
}
