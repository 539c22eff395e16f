import type {Answer} from '../index.js'
import {tableText} from './table.js'

const DIFFERS = 'DIFFERS'

export function settingsText(settings: Answer<'settings'>): string {
  const ids = Object.keys(settings[0]?.values ?? {})
  const rows = settings.map(({name, values, differs, pending_restart: pending}) => {
    const notes = [differs ? DIFFERS : '', pending.length > 0 ? `restart pending on ${pending.join(', ')}` : '']
    return [name, ...ids.map((id) => values[id] ?? null), notes.filter(Boolean).join('; ')]
  })
  return tableText(['name', ...ids, 'note'], rows)
}

export function rulesText(rules: Answer<'hba'>): string {
  const rows = rules.map(({rule, managed, nodes, differs}) => [
    rule,
    nodes.join(', '),
    differs ? DIFFERS : managed ? "ptk's" : '',
  ])
  return tableText(['line', 'nodes', 'note'], rows)
}
