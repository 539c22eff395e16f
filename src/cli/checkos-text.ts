import type {Answer} from '../index.js'
import {tableText} from './table.js'

type Report = Omit<Answer<'checkos'>, 'fix_script'>

export function checkosText({items, total, abnormal, warning}: Report, withDetail: boolean): string {
  const table = withDetail
    ? tableText(['Item', 'Level', 'Message'], items.flatMap(detailRows))
    : tableText(
        ['Item', 'Level'],
        items.map(({item, level}) => [item, level]),
      )
  return `# Check Results\n${table}\nTotal count ${total}, abnormal count ${abnormal}, warning count ${warning}`
}

function detailRows({item, level, findings}: Report['items'][number]): string[][] {
  const [first = '', ...rest] = findings.map(({message, hint}) => `${message} ${hint}`.trim())
  return [[item, level, first], ...rest.map((text) => ['', '', text])]
}

/** What stands in the way of an install, each thing once. */
export function blockerLines({items}: Report): string[] {
  const blockers = items.flatMap(({findings}) => findings).filter(({level}) => level !== 'Warning')
  return [...new Set(blockers.map(({level, message, hint}) => `${level}: ${message} ${hint}`.trim()))]
}
