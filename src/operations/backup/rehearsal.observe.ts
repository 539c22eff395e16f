/** Finds the backup for a private copy, and what that copy could harm. */
import type {Observation} from '../../cluster/observation.js'
import type {Registry} from '../../cluster/registry.js'
import type {Member, NodeContext} from '../../engine/member.js'
import {currentHistory} from '../../engine/node/archive.js'
import {linesOf} from '../../host/sections.js'
import {sh} from '../../host/shell.js'
import {repositoryHostOf} from '../../repository/location.js'
import {type Choice, choose, requireKnown, requireSameFormat} from './choose.js'
import {historiesOf, refusing} from './observe.js'
import {livePrimary, type Source} from './rehearsal.plan.js'

/** Refuses if no backup reaches the target. `maySeal` counts in the WAL that a running primary can still archive. */
export async function observeChoice(
  registry: Registry,
  cluster: Observation,
  node: NodeContext,
  {recovery, from, maySeal}: Source & {maySeal: boolean},
): Promise<Choice> {
  const primary = livePrimary(cluster)
  // Commits carry the hosts' time, not this machine's.
  const clock = registry.connect(primary ?? repositoryHostOf(cluster, node))
  const [histories, now] = await Promise.all([
    historiesOf(registry, cluster, {folder: from, via: node}),
    refusing(clock.site.read(sh`date +%s%3N`)),
  ])
  requireKnown(histories, from)
  const live = primary && maySeal ? currentHistory(cluster.record) : null
  const choice = choose(histories, recovery, {nowMs: Number(now), live})
  requireSameFormat(choice, cluster.record)
  return choice
}

export async function otherTablespacesOn({site, node}: Member, {recovery, from}: Source): Promise<string[]> {
  if (from === undefined || recovery.target.kind === 'backup') return []
  const script = sh`for home in /proc/[0-9]*/cwd; do
  [ "$home" -ef ${node.dirs.data} ] || [ ! -d "$home/pg_tblspc" ] || find "$home/pg_tblspc" -maxdepth 1 -type l -printf '%l\n'
done 2>/dev/null | sort -u`
  return linesOf(await site.read(script))
}
