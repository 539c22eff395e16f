/** Turns findings into the vendor's rows. These are what `--json` prints. */
import {isBlocking, type Item, ITEMS} from '../../cluster/os-checks/finding.js'
import {usageError} from '../../errors.js'
import type {Checkup} from './checkup.js'

/** From the best to the worst. */
const LEVELS = ['OK', 'Warning', 'ExecuteError', 'Abnormal'] as const
const ALL_ITEMS = Object.keys(ITEMS) as Item[]

export type Level = (typeof LEVELS)[number]

export interface Row {
  id: string
  /** `A1.Check_OS_Version`. */
  item: string
  level: Level
  findings: {host: string; level: Level; code: string; message: string; hint: string}[]
}

export interface Report {
  engine: string
  items: Row[]
  total: number
  /** Counts the rows that could not be checked too. */
  abnormal: number
  warning: number
}

/** Takes `A`, `A6`, or a row's name with or without its number. */
export function itemsNamed(names: readonly string[]): Item[] {
  const chosen = names.flatMap((name) => {
    const spellings = (item: Item): string[] => ['A', ITEMS[item], item, `Check_${item}`, titleOf(item)]
    const matches = ALL_ITEMS.filter((item) =>
      spellings(item).some((it) => it.toLowerCase() === name.trim().toLowerCase()),
    )
    if (matches.length > 0) return matches
    throw usageError('BAD_USAGE', `There is no item "${name}".`, 'Give A for all, or some of A1 to A20: -i A6,A14.')
  })
  return ALL_ITEMS.filter((item) => chosen.includes(item))
}

function titleOf(item: Item): string {
  return `${ITEMS[item]}.Check_${item}`
}

export function reportOf({engine, findings, silent}: Checkup, chosen: readonly Item[]): Report {
  const items = chosen.map((item): Row => {
    const found: Row['findings'] = [
      ...findings
        .filter((finding) => finding.item === item)
        .map(({host, code, message, hint, weight}) => {
          const level: Level = isBlocking({weight}) ? 'Abnormal' : 'Warning'
          return {host, level, code, message, hint}
        }),
      ...silent.map(({host, error: {code, message, hint}}) => ({
        host,
        level: 'ExecuteError' as const,
        code,
        message,
        hint,
      })),
    ]
    const level = LEVELS.findLast((each) => found.some((finding) => finding.level === each)) ?? 'OK'
    return {id: ITEMS[item], item: titleOf(item), level, findings: found}
  })
  const count = (...levels: Level[]): number => items.filter(({level}) => levels.includes(level)).length
  return {engine, items, total: items.length, abnormal: count('Abnormal', 'ExecuteError'), warning: count('Warning')}
}
