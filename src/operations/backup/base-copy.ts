/** A copy that stands on its own, in a directory on a node's host. It needs no repository. */
import type {Observation} from '../../cluster/observation.js'
import type {NodeChoice} from '../../cluster/topology.js'
import type {BaseCopy} from '../../engine/backing-up.js'
import {type Member, nameOf} from '../../engine/member.js'
import {COPY_TIMEOUT_MS, moveUp} from '../../engine/node/data-directory.js'
import {deleteNamed} from '../../engine/node/own-files.js'
import {tablespacesOn} from '../../engine/node/tablespaces.js'
import {refusal, usageError} from '../../errors.js'
import {writeFile} from '../../host/scripts.js'
import {sh, shellWord} from '../../host/shell.js'
import {holding} from '../../plan/locks.js'
import {type Plan, step} from '../../plan/step.js'
import {STAGED} from '../../repository/private-copy.js'
import {isWithin} from '../../spec/paths.js'
import {chooseSource} from './create.js'
import {makeDirsScript, occupiedAmong, requireEnterable} from './locations.js'
import {showingGrowth} from './run.js'

const CUT_LOOSE_FILE = 'cut-loose.sh'

export async function planBaseCopy(
  cluster: Observation,
  choice: NodeChoice & {standby?: boolean},
  copy: BaseCopy,
): Promise<Plan> {
  const source = chooseSource(cluster, choice)
  const {directory, format} = copy
  const {baseCopyTool, cutLoose} = cluster.engine.backups
  if (await source.site.read(sh`[ -x ${`${source.node.dirs.app}/bin/${baseCopyTool}`} ] || echo missing`))
    throw refusal('TOOL_MISSING', `The cluster's package has no ${baseCopyTool}.`, 'Use backup create instead.')
  await requireRoom(source, copy)
  // Inside the directory, which may be a mount point. Its files move up only when the copy is whole.
  const partial = `${directory}/${STAGED}`
  const site = source.site.inner('base-copy')
  const mapped = [...copy.tablespaces.values()]
  const script = sh`
if ! said=$(${cluster.engine.backups.baseCopy(source, {...copy, directory: partial})} 2>&1); then
  rm -rf --one-file-system ${partial}
  for path in ${mapped}; do ${deleteNamed(sh`"$path"`, ['PG_[0-9]*_[0-9]*'])}; done
  printf '%s\n' "$said" >&2
  exit 1
fi
cd ${partial}
${format === 'plain' ? cutLoose : writeFile(`${partial}/${CUT_LOOSE_FILE}`, `${cutLoose.text}\n`)}
sync -f ${partial}
cd ${directory}
${moveUp(STAGED)}
rm -rf ${STAGED}`
  const run = step(`Copy ${nameOf(source)} to ${directory}`, (context) =>
    holding(site, 'backup base', async () => {
      // Again, since a failure deletes the tablespaces' copies, and the plan was made without this lock.
      await requireRoom(source, copy)
      await site.change(makeDirsScript(source, [directory, ...mapped]), {asLogin: true})
      await site.change(sh`rm -rf --one-file-system ${partial}; chmod 700 ${directory}; mkdir ${partial}`)
      await showingGrowth(site, partial, context, site.change(script, {timeoutMs: COPY_TIMEOUT_MS}))
    }),
  )
  return {
    summary: `Make a ${format} copy of cluster ${cluster.record.name} in ${directory} on ${source.node.host}.`,
    warnings:
      format === 'tar'
        ? [
            `The copy has the node's settings. Before you start it, run in its data directory: sh ${shellWord(`${directory}/${CUT_LOOSE_FILE}`)}`,
          ]
        : [],
    steps: [run],
  }
}

async function requireRoom(source: Member, {directory, format, compressLevel, tablespaces}: BaseCopy): Promise<void> {
  if (format === 'plain' && compressLevel > 0) throw usageError('BAD_USAGE', 'Only a tar copy can be compressed.')
  if (format === 'tar' && tablespaces.size > 0)
    throw usageError('BAD_USAGE', 'A tar copy has a file for each tablespace, so it takes no mapping.')
  const {data} = source.node.dirs
  const targets = [directory, ...tablespaces.values()]
  await requireEnterable(source, targets)
  const [[occupied], live] = await Promise.all([occupiedAmong(source, targets), tablespacesOn(source)])
  if (occupied)
    throw refusal('DIRECTORY_IN_USE', `${occupied} on ${source.node.host} is not empty.`, 'Choose another directory.')
  const inside = targets.find((path) => [data, ...live.values()].some((own) => isWithin(path, own)))
  if (inside)
    throw refusal(
      'DIRECTORY_IN_USE',
      `${inside} is inside the database that is to be copied.`,
      'Choose another directory.',
    )
  const unknown = [...tablespaces.keys()].find((path) => ![...live.values()].includes(path))
  if (unknown)
    throw refusal(
      'MAPPING_UNUSED',
      `No tablespace is in ${unknown}.`,
      `They are in: ${[...live.values()].join(', ') || '(none)'}`,
    )
  const unmapped = [...live.values()].find(
    (path) => format === 'plain' && !isWithin(path, data) && !tablespaces.has(path),
  )
  if (unmapped)
    throw refusal(
      'DIRECTORY_IN_USE',
      `The copy of the tablespace in ${unmapped} would land on the tablespace itself.`,
      `Add: -T ${unmapped}=NEWDIR`,
    )
}
