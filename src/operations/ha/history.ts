import {type Caller, inspect} from '../../cluster/run.js'
import type {ClusterRequest} from '../../cluster/target.js'
import {sh} from '../../host/shell.js'
import {entriesIn, type HistoryEntry, historyFileOf} from '../../services/agent/history-file.js'

export interface HaHistory {
  history: HistoryEntry[]
  /** The nodes whose entries are missing. */
  unreachable: number[]
}

/** The last entries of all nodes, oldest first by each node's own clock. */
export function haHistory(request: ClusterRequest & {limit: number}, caller: Caller): Promise<HaHistory> {
  const {limit} = request
  return inspect(request, caller, async (registry, cluster) => {
    const texts = await Promise.all(
      cluster.nodes.map((member) => {
        const file = historyFileOf(member)
        return registry.siteAt(member.node).read(sh`cat ${`${file}.old`} ${file} 2>/dev/null | tail -n ${limit}`)
      }),
    )
    const history = texts.flatMap(entriesIn).sort((a, b) => a.time.localeCompare(b.time))
    return {history: history.slice(-limit), unreachable: cluster.unreachable.map(({node}) => node.id)}
  })
}
