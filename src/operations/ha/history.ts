import {type HistoryEntry, historyFileOf} from '../../agent/journal.js'
import type {Observation} from '../../cluster/observation.js'
import {linesOf} from '../../host/sections.js'
import {sh} from '../../host/shell.js'
import {parseOrNull} from '../../state/stored.js'

/** A crash can leave half a line. */
export function entriesIn(text: string): HistoryEntry[] {
  return linesOf(text).flatMap((line) => (parseOrNull(line) as HistoryEntry | null) ?? [])
}

/** The last entries of all nodes, oldest first by each node's own clock. */
export async function readHistory(
  cluster: Observation,
  limit: number,
): Promise<{history: HistoryEntry[]; unreachable: number[]}> {
  const texts = await Promise.all(
    cluster.nodes.map((member) => {
      const file = historyFileOf(member)
      return member.site.read(sh`cat ${`${file}.old`} ${file} 2>/dev/null | tail -n ${limit}`)
    }),
  )
  const history = texts.flatMap(entriesIn).sort((a, b) => a.time.localeCompare(b.time))
  return {history: history.slice(-limit), unreachable: cluster.unreachable.map(({node}) => node.id)}
}
