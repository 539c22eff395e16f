import type {Answer} from '../index.js'
import {countsText} from '../library/front-end.js'
import {statusText} from './status-text.js'

/** A name or a statement from a database must not be able to drive the terminal. */
function printable(text: string): string {
  return text.replace(/\p{Cc}/gu, ' ')
}

export function inspectText(report: Answer<'inspect'>): string {
  const findings = report.findings.map(
    ({level, topic, message, action}) =>
      `${level.toUpperCase()} ${topic}: ${printable(message)}\n  ${printable(action)}`,
  )
  return [
    // Its findings are among those below.
    statusText({...report.status, findings: []}),
    '',
    '[     Findings      ]',
    ...findings,
    `${countsText(report)}.`,
    ...(report.page ? [`The page is ${report.page}`] : []),
  ].join('\n')
}
