import type {Caller} from '../cluster/run.js'
import {engineNamed} from '../engine/index.js'
import {PtkError} from '../errors.js'
import {knownNames, recall} from '../state/local-store.js'
import type {ClusterRecord} from '../state/record.js'

/** What `ptk ls --json` prints for each cluster. */
export interface ListedCluster {
  name: string
  engine: string
  /** `PostgreSQL 15.18`. */
  db_version: string
  user: string
  phase: string
  create_time: string
  comment: string
  nodes: {id: number; host: string; port: number; data_dir: string}[]
}

/** Reads only this machine's copies, so it needs no host. */
export async function listClusters({ui}: Caller): Promise<ListedCluster[]> {
  const listed: ListedCluster[] = []
  for (const name of await knownNames()) {
    try {
      const known = await recall(name)
      if (known) listed.push(describe(known.record))
    } catch (error) {
      if (!(error instanceof PtkError)) throw error
      ui.warn(error.message)
    }
  }
  return listed
}

function describe({name, software, user, phase, upgrade, createdAt, comment, nodes}: ClusterRecord): ListedCluster {
  return {
    name,
    engine: software.engine,
    db_version: `${engineNamed(software.engine).title} ${software.version}`,
    user,
    phase: upgrade ? 'upgrading' : phase,
    create_time: createdAt,
    comment,
    nodes: nodes.map(({id, host, port, dirs}) => ({id, host, port, data_dir: dirs.data})),
  }
}
