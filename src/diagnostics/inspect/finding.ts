import {counted} from '../../text.js'

export const LEVELS = ['critical', 'warning', 'note'] as const
export const TOPICS = [
  'replication',
  'slots',
  'disk',
  'transactions',
  'wraparound',
  'settings',
  'backups',
  'certificates',
  'coverage',
  'health',
] as const

export type Level = (typeof LEVELS)[number]
export type Topic = (typeof TOPICS)[number]

/** As `--json` prints it, so fields may be added but never changed. */
export interface Finding {
  level: Level
  topic: Topic
  /** Stable and upper-case, for scripts. */
  code: string
  node: number | null
  message: string
  /** What to do. */
  action: string
}

export type Maker = (level: Level, code: string, message: string, action: string) => Finding

export function findingsOn(topic: Topic, node: number | null = null): Maker {
  return (level, code, message, action) => ({level, topic, code, node, message, action})
}

export function countsText({counts: {critical, warning, note}}: {counts: Record<Level, number>}): string {
  return `${critical} critical, ${counted(warning, 'warning')}, ${counted(note, 'note')}`
}
