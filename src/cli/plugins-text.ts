import type {Answer} from '../index.js'
import {tableText} from './table.js'

export function pluginsText(list: Answer<'plugins'>): string {
  const installed = list.installed.map(({name, version, missing_on: missing}) => [name, version, missing.join(', ')])
  const used = list.databases.map(({name, extensions}) => [name, extensions.map((each) => each.name).join(', ')])
  const tables = [
    tableText(['Plugin', 'Version', 'Missing on'], installed),
    tableText(['Database', 'Extension(s)'], used),
  ]
  return tables.join('\n\n')
}
