import type {Registry} from '../../cluster/registry.js'
import {changeAside, type Invocation, type Outcome} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import type {BaseCopy} from '../../engine/backing-up.js'
import type {Engine} from '../../engine/engine.js'
import type {Member, NodeContext} from '../../engine/member.js'
import {COPY_TIMEOUT_MS, moveUp} from '../../engine/node/data-directory.js'
import {deleteNamed} from '../../engine/node/own-files.js'
import {writeFile} from '../../host/scripts.js'
import {type Script, sh} from '../../host/shell.js'
import type {Effects} from '../../plan/effects.js'
import {holding} from '../../plan/locks.js'
import {showingGrowth} from '../../repository/growth.js'
import {STAGED} from '../../repository/private-copy.js'
import {
  type BaseCopyFacts,
  type BaseCopyOptions,
  type BaseCopySteps,
  planBaseCopy,
  requireRoom,
  type RoomFacts,
  STANDALONE_FILE,
  targetsOf,
} from './base-copy.plan.js'
import {closedDirAbove, makeDirsScript, observePlaces} from './directories.js'
import {chooseSource, type SourceChoice} from './guards.js'
import {checkedDirectory, readMappings} from './locations.js'

export interface BaseCopyRequest extends ClusterRequest, SourceChoice {
  /** New or empty. */
  directory: string
  format?: BaseCopy['format']
  /** The gzip level of a tar copy. */
  compressLevel?: number
  /** Each is `OLDDIR=NEWDIR`. */
  tablespaceMappings?: string[]
}

export async function makeBaseCopy(request: BaseCopyRequest, invocation: Invocation): Promise<Outcome> {
  const {format = 'plain', compressLevel = 0} = request
  const directory = checkedDirectory(request.directory)
  const copy = {directory, format, compressLevel, mappings: [...readMappings(request.tablespaceMappings)]}
  return changeAside(request, invocation, {
    // Its one step takes a lock of its own.
    sitesIn: () => [],
    observe: (registry, cluster) =>
      observeBaseCopy(registry.engine, registry.connect(chooseSource(cluster, request)), copy),
    plan: (cluster, facts) => planBaseCopy(cluster, facts, request, copy),
    effects: baseCopyEffects,
  })
}

async function observeBaseCopy({backups}: Engine, source: Member, copy: BaseCopyOptions): Promise<BaseCopyFacts> {
  const tool = `${source.node.dirs.app}/bin/${backups.baseCopyTool}`
  const [missing, room] = await Promise.all([
    source.site.read(sh`[ -x ${tool} ] || echo missing`),
    observeRoom(source, copy),
  ])
  return {...room, hasTool: missing === ''}
}

async function observeRoom(source: Member, copy: BaseCopyOptions): Promise<RoomFacts> {
  const targets = targetsOf(copy)
  const [places, closedDir] = await Promise.all([observePlaces(source, targets), closedDirAbove(source, targets)])
  return {...places, closedDir}
}

function baseCopyEffects(registry: Registry): Effects<BaseCopySteps> {
  return {
    'make-base-copy'({member, copy}, context) {
      const site = member.site.inner('base-copy')
      const partial = partialDirOf(copy)
      return holding(site, 'backup base', async () => {
        // Again, since a failure deletes the tablespaces' copies, and the plan was made without this lock.
        requireRoom(member, await observeRoom(member, copy), copy)
        await site.change(makeDirsScript(member, targetsOf(copy)), {asLogin: true})
        await site.change(sh`rm -rf --one-file-system ${partial}; chmod 700 ${copy.directory}; mkdir ${partial}`)
        const copying = site.change(copyScript(registry.engine, member, copy), {timeoutMs: COPY_TIMEOUT_MS})
        await showingGrowth(site, partial, context, copying)
      })
    },
  }
}

/** Inside the directory, which may be a mount point. Its files move up only when the copy is whole. */
function partialDirOf({directory}: BaseCopyOptions): string {
  return `${directory}/${STAGED}`
}

function copyScript({backups}: Engine, source: NodeContext, copy: BaseCopyOptions): Script {
  const {directory, format, compressLevel, mappings} = copy
  const {makeStandalone} = backups
  const [partial, mapped] = [partialDirOf(copy), mappings.map(([, to]) => to)]
  const command = backups.baseCopy(source, {directory: partial, format, compressLevel, tablespaces: new Map(mappings)})
  return sh`
if ! said=$(${command} 2>&1); then
  rm -rf --one-file-system ${partial}
  for path in ${mapped}; do ${deleteNamed(sh`"$path"`, ['PG_[0-9]*_[0-9]*'])}; done
  printf '%s\n' "$said" >&2
  exit 1
fi
cd ${partial}
${format === 'plain' ? makeStandalone : writeFile(`${partial}/${STANDALONE_FILE}`, `${makeStandalone.text}\n`)}
sync -f ${partial}
cd ${directory}
${moveUp(STAGED)}
rm -rf ${STAGED}`
}
