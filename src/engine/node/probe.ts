/** The part of a probe that is the same on every engine. */
import {HEADING_FUNCTION, sections} from '../../host/sections.js'
import {type Script, sh, shellProgram} from '../../host/shell.js'
import type {Instance} from '../engine.js'
import {hasMarker, type NodeContext} from '../member.js'
import {noInstance} from '../no-instance.js'
import {parseLsn} from '../quoting.js'
import {controlValue} from './data-directory.js'
import {replacedDirOf, WHOLE_FILE} from './kept-data.js'
import {idsIn} from './peers.js'
import {brokenFileOf, isRunning, promotingFileOf} from './postmaster.js'
import probeSource from './probe.sh'

const QUERY_SECONDS = 5

export interface ProbeDialect {
  /** Prints the section `control`, and whatever else the engine's files tell. */
  printFiles: Script
  isStandby: Script
  walEnd: Script
  client: Script
  stateQuery: string
  /** Prints a section from the log, if the answer in `$1` calls for one. */
  printTrouble: Script
  /** A condition: the answer in `$1` says where the WAL ends, so that the files need not be read. */
  tellsWalEnd: Script
}

export function probeScript(context: NodeContext, dialect: ProbeDialect): Script {
  const {node, cluster} = context
  return shellProgram(probeSource, {
    app_dir: node.dirs.app,
    data_dir: node.dirs.data,
    broken_file: brokenFileOf(context),
    promoting_file: promotingFileOf(context),
    replaced_prefix: replacedDirOf(context, ''),
    whole_file: WHOLE_FILE,
    state_query: dialect.stateQuery,
    query_seconds: QUERY_SECONDS,
    heading: HEADING_FUNCTION,
    is_ours: cluster.phase === 'adopting' ? sh`true` : hasMarker(node.dirs.data, cluster),
    is_running: isRunning(context),
    is_standby: dialect.isStandby,
    with_client: [dialect.client],
    print_engine_files: dialect.printFiles,
    print_wal_end: sections({wal: dialect.walEnd}),
    print_trouble: dialect.printTrouble,
    tells_wal_end: dialect.tellsWalEnd,
  })
}

/** Reads the sections that `probeScript` prints on every engine. */
export function instanceInFiles(section: (name: string) => string): Instance {
  const build = /.*\.versions\/([^/]+)/.exec(section('link'))?.[1] ?? null
  const bare = {...noInstance(section('data') as Instance['data']), build}
  if (bare.data !== 'whole')
    return {...bare, keptCopy: /\.replaced-([\w-]+)\/[^/]+$/.exec(section('kept'))?.[1] ?? null}
  const control = (label: string): string => controlValue(section('control'), label)
  const running = section('answer') !== ''
  // A primary is marked before it stops, which says only what it will be at its next start.
  const isWriting = running && ['in production', 'shutting down'].includes(control('Database cluster state'))
  return {
    ...bare,
    running,
    role: section('standby') && !isWriting ? 'standby' : 'primary',
    promoting: section('promoting') !== '',
    namedIds: idsIn(section('named').split(/\W+/)),
    systemId: control('Database system identifier') || null,
    checkpoint: parseLsn(control('Latest checkpoint location')),
  }
}
