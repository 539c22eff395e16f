import type {Answer} from '../index.js'
import {tableText} from './table.js'

export function policiesText(policies: Answer<'policies'>): string {
  const rows = policies.map((each) => [each.name, each.duration, each.chunk_group_duration, each.default ? 't' : 'f'])
  return tableText(['policyname', 'duration', 'chunkgroupduration', 'default'], rows)
}

function sizeText(bytes: number): string {
  return bytes < 10 * 2 ** 20 ? `${Math.ceil(bytes / 1024)} kB` : `${Math.round(bytes / 2 ** 20)} MB`
}

/** An empty catch-all is left out. */
export function tablesText(tables: Answer<'tables'>): string {
  const rows = tables.flatMap((table) => [
    [`${table.schema}.${table.name}`, table.time_column, table.policy, '', '', '', sizeText(table.bytes)],
    ...table.chunk_groups
      .filter(({starts, bytes}) => starts !== null || bytes > 0)
      .map(({name, starts, ends, bytes}) => ['', '', '', name, starts, ends, sizeText(bytes)]),
  ])
  return tableText(['table', 'time_column', 'policy', 'chunk_group', 'from', 'to', 'size'], rows)
}
